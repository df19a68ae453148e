"""Imports the launcher's files and folders, under the names that the user's own imports would give them."""

import importlib
import importlib.util
import os
import sys
from collections.abc import Iterator
from importlib import machinery
from itertools import count
from pathlib import Path
from types import ModuleType

_SKIPPED_FOLDERS = frozenset({"__pycache__", "node_modules", "tests"})
_SKIPPED_FILES = frozenset({"__main__.py", "conftest.py", "setup.py"})


class _UncachedLoader(machinery.SourceFileLoader):
    """Writes no bytecode, which would hide an edit that keeps a file's size and comes within a second."""

    def set_data(self, *_: object, **__: object) -> None:
        pass


def load_paths(paths: list[str]) -> list[ModuleType]:
    sources = [source for path in paths for source in _sources(Path(os.path.abspath(path)), path)]
    for root, file in sources:
        _make_importable(root, file)
    return [_import(root, file) for root, file in sources]


def _sources(path: Path, as_given: str) -> list[tuple[Path, Path]]:
    """Pairs of an import root and a file to load. A module's name is its path below that root."""
    if path.is_dir():
        return [(_root(path), file) for file in _files_below(path)]
    if not path.exists():
        sys.exit(f"error: {as_given} does not exist; name a Python file or a folder, from {Path.cwd()}")
    if path.suffix != ".py":
        sys.exit(f"error: {as_given} is not Python; name a .py file or a folder")
    return [(_root(path.parent), path)]


def _root(folder: Path) -> Path:
    return next((it for it in (folder, *folder.parents) if not (it / "__init__.py").exists()), folder)


def _files_below(folder: Path) -> Iterator[Path]:
    for entry in sorted(folder.iterdir()):
        name = entry.name
        if name.startswith("."):
            continue
        if entry.is_dir():
            is_loop = entry.is_symlink() and entry.resolve() in (it.resolve() for it in entry.parents)
            if not (is_loop or name in _SKIPPED_FOLDERS or (entry / "pyvenv.cfg").exists()):
                yield from _files_below(entry)
        elif name.endswith(".py") and not (
            name in _SKIPPED_FILES or name.startswith("test_") or name.endswith("_test.py")
        ):
            yield entry


def _make_importable(root: Path, file: Path) -> None:
    if str(root) not in sys.path:
        # Ahead of installed packages but behind the standard library, which an `email.py` must not hide.
        installed = (index for index, entry in enumerate(sys.path) if entry.endswith("-packages"))
        sys.path.insert(next(installed, len(sys.path)), str(root))
    sys.path_importer_cache[str(file.parent)] = machinery.FileFinder(
        str(file.parent),
        (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
        (_UncachedLoader, machinery.SOURCE_SUFFIXES),
    )


def _import(root: Path, file: Path) -> ModuleType:
    parts = file.relative_to(root).with_suffix("").parts
    if any("." in part for part in parts):
        return importlib.import_module(_top_level_name(file))
    below = [part for part in parts[1:] if part != "__init__"]
    top = root / parts[0] if len(parts) > 1 else file
    return importlib.import_module(".".join([_top_level_name(top), *below]))


def _top_level_name(location: Path) -> str:
    """The name that imports this file or folder. If another module has that name, it gets a new one."""
    own_name = location.name.removesuffix(".py").replace(".", "_")
    names = (f"{own_name}_{number}" if number > 1 else own_name for number in count(1))
    name, spec = next((it, spec) for it in names if (spec := _spec(it)) is None or _is_at(spec, location))
    if spec is None:
        _load_as(name, location)
    return name


def _spec(name: str) -> machinery.ModuleSpec | None:
    try:
        return importlib.util.find_spec(name)
    except ValueError:
        # The name is taken by a module that has no spec.
        return machinery.ModuleSpec(name, None)


def _is_at(spec: machinery.ModuleSpec, location: Path) -> bool:
    places = spec.submodule_search_locations or filter(None, [spec.origin])
    return any(Path(place).resolve() == location.resolve() for place in places)


def _load_as(name: str, location: Path) -> None:
    source = location / "__init__.py" if location.is_dir() else location
    loader = _UncachedLoader(name, str(source)) if source.exists() else None
    spec = machinery.ModuleSpec(name, loader, origin=str(source))
    spec.has_location = loader is not None
    spec.submodule_search_locations = [str(location)] if location.is_dir() else None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if loader:
        loader.exec_module(module)
