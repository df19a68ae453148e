"""Which files the launcher imports."""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

_SKIPPED_FOLDERS = frozenset({"__pycache__", "__pypackages__", "node_modules", "site-packages", "tests"})
_SKIPPED_FILES = frozenset({"__main__.py", "conftest.py", "setup.py", "tests.py"})
# What a virtual environment has in its folder, and what conda's have.
_ENVIRONMENT_MARKS = ("pyvenv.cfg", "conda-meta")
# Other tools run these, and importing one may do its work. They are loaded only if they speak of handlers.
_TOOLING = frozenset(
    {"alembic", "migrations", "asgi.py", "gunicorn.conf.py", "manage.py", "noxfile.py", "wsgi.py"}
)
# Further down, these are as likely to be parts of the application.
_TOOLING_AT_THE_TOP = frozenset({"docs", "scripts", "test"})
_HANDLER_WORDS = r"tasker_sdk|handler_name|_handler\(|(?:Handler|Publisher|Subscriber)[,)]"


class Source(NamedTuple):
    file: Path
    # The folder that the user named, or that holds the file or the package that the user named.
    base: Path
    text: str


def find_sources(as_given: str) -> list[Source]:
    path = Path(os.path.abspath(as_given))
    if not path.exists():
        sys.exit(f"error: {as_given} does not exist; name a Python file or a folder, from {Path.cwd()}")
    if not path.is_dir():
        if path.suffix != ".py":
            sys.exit(f"error: {as_given} is not Python; name a .py file or a folder")
        return [_read(path, _outside_packages(path.parent))]
    base = _outside_packages(path)
    sources = (_read(file, base) for file in _files_below(path))
    is_project = path == Path.cwd() or (path / "pyproject.toml").exists()
    return [
        it
        for it in sources
        if not _is_tooling(it.file.relative_to(path).parts, is_project) or re.search(_HANDLER_WORDS, it.text)
    ]


def is_package(folder: Path) -> bool:
    return (folder / "__init__.py").exists()


def _is_tooling(parts: tuple[str, ...], is_project: bool) -> bool:
    return not _TOOLING.isdisjoint(parts) or (is_project and parts[0] in _TOOLING_AT_THE_TOP)


def _read(file: Path, base: Path) -> Source:
    try:
        return Source(file, base, file.read_bytes().decode(errors="replace"))
    except OSError as error:
        sys.exit(f"error: cannot read {file}: {error.strerror}")


def _outside_packages(folder: Path) -> Path:
    return next((it for it in (folder, *folder.parents) if not is_package(it)), folder)


def _files_below(folder: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        name = entry.name
        if name.startswith("."):
            continue
        if entry.is_dir():
            if not _is_skipped(entry):
                yield from _files_below(entry)
        elif name.endswith(".py") and not (
            name in _SKIPPED_FILES or name.startswith("test_") or name.endswith("_test.py")
        ):
            yield entry


def _is_skipped(folder: Path) -> bool:
    is_loop = folder.is_symlink() and folder.resolve() in (it.resolve() for it in folder.parents)
    is_environment = any((folder / it).exists() for it in _ENVIRONMENT_MARKS)
    # `pip install .` leaves a copy of the project there.
    is_build = folder.parts[-2:] == ("build", "lib")
    return is_loop or is_environment or is_build or folder.name in _SKIPPED_FOLDERS
