"""Prints the public names of the Python SDK in the given folder, as lines of `Names`.

A parameter is `POSITION=NAME`, or `NAME` if it is keyword-only. `NAME?` says that it is optional.
"""

import importlib
import inspect
import pkgutil
import sys

PACKAGE = "tasker_sdk"


def is_public(dotted_name):
    return not any(part.startswith("_") for part in dotted_name.split("."))


def is_ours(value):
    return str(getattr(value, "__module__", "")).startswith(PACKAGE)


def print_line(subject, members):
    print(f"{subject}: {' '.join(members)}")


def print_parameters(subject, function):
    members = []
    parameters = [it for it in inspect.signature(function).parameters.values() if it.name != "self"]
    for position, parameter in enumerate(parameters, 1):
        name = parameter.name
        match parameter.kind:
            case parameter.VAR_POSITIONAL:
                members.append("*")
            case parameter.VAR_KEYWORD:
                members.append("**")
            case parameter.KEYWORD_ONLY:
                members.append(name)
            case _:
                members.append(f"{position}={name}")
        if parameter.default is not parameter.empty:
            members.append(f"{name}?")
    if members:
        print_line(f"{subject}()", members)


def print_class(subject, cls):
    bases = [base for base in cls.__mro__ if is_ours(base)]
    names = {name for base in bases for name in [*vars(base), *inspect.get_annotations(base)]}
    print_line(subject, filter(is_public, names))
    for name in [*filter(is_public, names), "__init__"]:
        member = getattr(cls, name, None)
        if inspect.isroutine(member) and is_ours(member):
            print_parameters(f"{subject}.{name}", member)


def main():
    sys.dont_write_bytecode = True
    sys.path.insert(0, sys.argv[1])
    below = pkgutil.walk_packages(importlib.import_module(PACKAGE).__path__, f"{PACKAGE}.")
    described = set()
    for path in [PACKAGE, *sorted(found.name for found in below if is_public(found.name))]:
        module = importlib.import_module(path)
        defined = [name for name, value in vars(module).items() if getattr(value, "__module__", "") == path]
        names = list(filter(is_public, getattr(module, "__all__", defined)))
        print_line(path, names)
        for name in sorted(names):
            value = getattr(module, name)
            # What several modules export is described under the first of them.
            if id(value) in described:
                continue
            described.add(id(value))
            if inspect.isclass(value):
                print_class(f"{path}.{name}", value)
            elif inspect.isfunction(value):
                print_parameters(f"{path}.{name}", value)


main()
