"""Imports the launcher's files and folders, each file once. Nothing here is public.

`sources` lists the files, `names` picks the name that the project's own imports would give each, and Python
imports it. The `finder` sees to it that a second name for a file leads to the same module.
"""

import importlib
from pathlib import Path
from types import ModuleType

from . import django
from .finder import ProjectFinder
from .names import Namer
from .sources import find_sources


def load_paths(paths: list[str]) -> list[ModuleType]:
    sources = [source for path in paths for source in find_sources(path)]
    finder = ProjectFinder.install(sources)
    namer = Namer(sources, finder)
    modules: dict[Path, ModuleType] = {}
    for source in sorted(sources, key=lambda it: not django.is_set_up_by(it)):
        name = finder.loaded_name(source.file) or namer.name_of(source)
        try:
            modules[source.file] = importlib.import_module(name)
        except Exception as error:
            if not django.set_up_after(error, source):
                raise
            modules[source.file] = importlib.import_module(name)
    return [modules[source.file] for source in sources]
