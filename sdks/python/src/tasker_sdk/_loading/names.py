"""The name under which a file is imported.

Without `__init__.py`, `billing/models.py` may be `billing.models` or `models`, and only the project's own
import statements say which.
"""

import importlib.util
import re
import sys
from collections.abc import Sequence
from itertools import count
from pathlib import Path

from .finder import ProjectFinder
from .sources import Source, is_package

_IMPORT = re.compile(r"^[ \t]*(?:from[ \t]+([\w.]+)[ \t]+import|import[ \t]+([\w., \t]+))", re.MULTILINE)
_RELATIVE_IMPORT = re.compile(r"^[ \t]*from[ \t]+(\.+)[\w.]*[ \t]+import", re.MULTILINE)


class Namer:
    """Also extends `sys.path`, so that each name leads to its file in a spawned process too."""

    def __init__(self, sources: list[Source], finder: ProjectFinder) -> None:
        self._finder = finder
        imports = [(it.file.stem, name) for it in sources for name in _imports(it)]
        self._imported = {name.partition(".")[0] for _, name in imports}
        self._packages = {folder for it in sources for folder in _reached_by_relative_imports(it)}
        # The working folder comes first on `sys.path`, where a file of handlers called `email.py` would
        # break every user of that library. If another file imports it, that is left as Python has it.
        used = {name for importer, name in imports if importer != name}
        stems = {it.file.stem for it in sources if it.file.parent == Path.cwd()}
        finder.prefer_standard_library((stems & sys.stdlib_module_names) - used)
        self._added = {it.base for it in sources if _add_to_path(it.base)}

    def name_of(self, source: Source) -> str:
        top = self._top(source)
        if top is None:
            parts = source.file.relative_to(source.base).parts
            has_dot = any("." in it.removesuffix(".py") for it in parts)
            top = source.file if has_dot else source.base / parts[0]
        below = source.file.with_suffix("").relative_to(top).parts if top != source.file else ()
        return ".".join([self._top_name(top), *(it for it in below if it != "__init__")])

    def _top(self, source: Source) -> Path | None:
        """The file itself, or the folder above it whose name starts the module's."""
        tops: list[Path] = []
        for top in (source.file, *source.file.parents[:-1]):
            if "." in _name(top):
                break
            if not is_package(top.parent) and top.parent not in self._packages:
                tops.append(top)

        # First as the project imports it, then as Python finds it with no help.
        imported = [it for it in tops if _name(it) in self._imported]
        if found := next(filter(_is_found, reversed(imported)), None):
            return found
        for top in imported:
            if top.is_dir() and _is_free(top.name):
                _add_to_path(top.parent)
                return top
        for top in tops:
            if top.parent.name == "src" and (_is_free(_name(top)) or _is_found(top)):
                _add_to_path(top.parent)
                return top
            if (top.parent not in self._added or is_package(top)) and _is_found(top):
                return top
        # Its relative imports need a package, though Python knows of none.
        return tops[0] if tops and source.base.is_relative_to(tops[0]) else None

    def _top_name(self, top: Path) -> str:
        """If another module has its name, it gets a new one."""
        if _is_found(top):
            return _name(top)
        own_name = _name(top).replace(".", "_")
        if _is_free(own_name) and own_name == _name(top):
            _add_to_path(top.parent)
            return own_name
        names = (f"{own_name}_{number}" if number > 1 else own_name for number in count(1))
        name = next(it for it in names if _is_free(it) or self._finder.renamed.get(it) == top)
        self._finder.renamed[name] = top
        return name


def _imports(source: Source) -> list[str]:
    lists = (one or several for one, several in _IMPORT.findall(source.text))
    return [name for it in lists for clause in it.split(",") for name in clause.split()[:1]]


def _reached_by_relative_imports(source: Source) -> Sequence[Path]:
    depth = max(map(len, _RELATIVE_IMPORT.findall(source.text)), default=0)
    return source.file.parents[:depth]


def _name(top: Path) -> str:
    return top.name.removesuffix(".py")


def _add_to_path(folder: Path) -> bool:
    if str(folder) in sys.path:
        return False
    # Ahead of installed packages but behind the standard library, which an `email.py` must not hide.
    installed = (index for index, entry in enumerate(sys.path) if entry.endswith("-packages"))
    sys.path.insert(next(installed, len(sys.path)), str(folder))
    return True


def _places(name: str) -> list[str] | None:
    """Where Python finds the top-level module of that name. None if it finds none."""
    try:
        spec = importlib.util.find_spec(name)
    except ValueError:
        # The name is taken by a module that has no spec.
        return []
    return list(spec.submodule_search_locations or filter(None, [spec.origin])) if spec else None


def _is_free(name: str) -> bool:
    return _places(name) is None


def _is_found(top: Path) -> bool:
    if "." in _name(top):
        return False
    return any(Path(it).resolve() == top.resolve() for it in _places(_name(top)) or ())
