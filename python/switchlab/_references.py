"""What a function or a class refers to, and whether another process can import it."""

import dis
import os
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from types import CodeType, FunctionType, ModuleType
from typing import Any

# These are made anew with a class.
AUTOMATIC = {"__dict__", "__weakref__", "__slots__", "__slotnames__", "_abc_impl"}


@cache
def library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    folders = [paths[kind] for kind in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), os.path.dirname(__file__)]
    return tuple(os.path.join(os.path.realpath(folder), "") for folder in folders)


def own_source(module: ModuleType | None) -> str | None:
    """The file of a module that is the user's own, and not an installed one."""
    file = getattr(module, "__file__", None)
    is_own = file and not os.path.realpath(file).startswith(library_folders())
    return file if is_own else None


def is_importable(value: Any) -> bool:
    found: Any = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value and value.__module__ != "__main__"


def travels_whole(value: object) -> bool:
    """Whether a function or a class is sent as its code, and not by its name.

    A user's own function goes whole even if it can be imported, since it may have been edited or
    its globals set since then.
    """
    if isinstance(value, FunctionType):
        return not is_importable(value) or bool(own_source(sys.modules[value.__module__]))
    return isinstance(value, type) and value.__module__ != "builtins" and not is_importable(value)


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def used_globals(function: FunctionType) -> dict[str, Any]:
    names = {
        instruction.argval
        for code in nested(function.__code__)
        for instruction in dis.get_instructions(code)
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    }
    return {name: function.__globals__[name] for name in sorted(names & {*function.__globals__})}


def used_submodules(function: FunctionType, values: list[Any]) -> list[ModuleType]:
    """`scipy.stats.norm` refers to `scipy`, which does not bring `scipy.stats` with it."""
    words = {name for code in nested(function.__code__) for name in code.co_names}
    packages = [f"{value.__name__}." for value in values if isinstance(value, ModuleType)]
    return [
        module
        for name, module in sorted(sys.modules.items())
        for package in packages
        if module and name.startswith(package) and {*name[len(package) :].split(".")} <= words
    ]


def contents(cell: Any) -> list[Any]:
    """The value in a closure's cell, if it has one yet."""
    try:
        return [cell.cell_contents]
    except ValueError:
        return []


def class_attributes(kind: type) -> dict[str, Any]:
    return {
        name: value
        for name, value in vars(kind).items()
        if name not in AUTOMATIC and type(value).__name__ != "member_descriptor"
    }
