"""Python's own search of `sys.path`, with one module for each of the project's files."""

from __future__ import annotations

import os
import sys
from collections import defaultdict
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType

from .sources import Source, is_package


class ProjectFinder:
    def __init__(self, sources: list[Source]) -> None:
        # Files and folders whose own names are taken, or are no names, by the names that they were given.
        self.renamed: dict[str, Path] = {}
        self._bases = tuple({os.path.join(os.path.realpath(it.base), "") for it in sources})
        self._source_folders = {os.path.realpath(it.file.parent) for it in sources}
        self._names_of_files: defaultdict[str, list[str]] = defaultdict(list)
        self._standard_names: set[str] = set()
        self._working_folder = os.getcwd()

    @classmethod
    def install(cls, sources: list[Source]) -> ProjectFinder:
        finder = cls(sources)
        sys.meta_path.insert(sys.meta_path.index(PathFinder), finder)
        return finder

    def prefer_standard_library(self, names: set[str]) -> None:
        self._standard_names |= names

    def loaded_name(self, file: Path | str) -> str | None:
        return next((it for it in self._names_of_files[_identity(file)] if it in sys.modules), None)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name in self._standard_names:
            path = [it for it in sys.path if it not in ("", self._working_folder)]
        location = self.renamed.get(name)
        spec = _spec_at(name, location) if location else PathFinder.find_spec(name, path, target)
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            self._adopt(spec, spec.origin)
        return spec

    def _adopt(self, spec: ModuleSpec, file: str) -> None:
        if "-packages" + os.sep in file and not any("-packages" in it for it in self._bases):
            return
        identity = _identity(file)
        is_beside_source = os.path.dirname(identity) in self._source_folders
        if not (is_beside_source or identity.startswith(self._bases)):
            return
        if (loaded := self.loaded_name(file)) and loaded != spec.name and spec.name not in sys.modules:
            spec.loader = _AliasLoader(loaded, file)
            return
        if spec.name not in self._names_of_files[identity]:
            self._names_of_files[identity].append(spec.name)
        if is_beside_source and type(spec.loader) is SourceFileLoader:
            spec.loader = _UncachedLoader(spec.name, file)


class _UncachedLoader(SourceFileLoader):
    """Writes no bytecode, which would hide an edit that keeps a file's size and comes within a second."""

    def set_data(self, *_: object, **__: object) -> None:
        pass


class _AliasLoader(SourceFileLoader):
    """Gives the module that the file already is. An import returns whatever `sys.modules` then has."""

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = sys.modules[self.name]


def _identity(file: Path | str) -> str:
    # Only the folder is resolved, since some stores link all files of equal content to one.
    folder, name = os.path.split(file)
    return os.path.join(os.path.realpath(folder), name)


def _spec_at(name: str, location: Path) -> ModuleSpec | None:
    if not location.is_dir():
        return spec_from_file_location(name, location)
    if is_package(location):
        return spec_from_file_location(name, location / "__init__.py")
    spec = ModuleSpec(name, None, is_package=True)
    spec.submodule_search_locations = [str(location)]
    return spec
