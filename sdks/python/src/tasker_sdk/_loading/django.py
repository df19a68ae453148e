"""A Django project's models cannot be imported until `django.setup()` has run, as `manage.py` arranges."""

import os
import re
import sys
from pathlib import Path

from .sources import Source

_VARIABLE = "DJANGO_SETTINGS_MODULE"
_NOT_READY = ("AppRegistryNotReady", "ImproperlyConfigured")


def is_set_up_by(source: Source) -> bool:
    return "django.setup(" in source.text


def set_up_after(error: Exception, source: Source) -> bool:
    """Sets Django up if the file failed for want of that, and returns whether it did.

    No sooner, since a project that does this itself may first load its environment.
    """
    registry = sys.modules.get("django.apps")
    if registry is None or type(error).__name__ not in _NOT_READY:
        return False
    if registry.apps.ready or registry.apps.loading:
        return False
    if _VARIABLE not in os.environ and not sys.modules["django.conf"].settings.configured:
        settings = _settings_of_manage_py(source.file)
        if settings is None:
            return False
        os.environ[_VARIABLE] = settings
    sys.modules["django"].setup()
    return True


def _settings_of_manage_py(file: Path) -> str | None:
    for script in (folder / "manage.py" for folder in (*file.parents, Path.cwd())):
        if script.is_file():
            found = re.search(rf"""{_VARIABLE}["'],\s*["']([\w.]+)""", script.read_text(errors="replace"))
            return found and found[1]
    return None
