"""Pickling that takes along the code of lambdas, closures and whatever a notebook defines."""

import builtins
import dataclasses
import enum
import functools
import importlib
import io
import linecache
import marshal
import os
import pickle
import types
from typing import Any

from ._references import (
    class_attributes,
    contents,
    travels_whole,
    used_globals,
    used_submodules,
)

FUNCTION_ATTRIBUTES = ("__defaults__", "__kwdefaults__", "__qualname__", "__module__", "__dict__")
CACHED_FUNCTION = type(functools.cache(len))
# Dataclasses tell these apart by identity.
SENTINELS = {
    id(value): name
    for name, value in vars(dataclasses).items()
    if type(value).__module__ == "dataclasses" and not callable(value)
}


def new_cell() -> types.CellType:
    return types.CellType()


def fill_cell(cell: types.CellType, state: tuple[list[Any]]) -> None:
    for value in state[0]:
        cell.cell_contents = value


def new_function(code: bytes, scope: dict[str, Any], cells: Any) -> types.FunctionType:
    scope["__builtins__"] = builtins
    return types.FunctionType(marshal.loads(code), scope, closure=cells)


def fill_function(function: types.FunctionType, state: tuple[Any, ...]) -> None:
    used, attributes, _submodules = state
    function.__globals__.update(used)
    fill_attributes(function, attributes)


def new_class(kind: type, name: str, bases: tuple[type, ...], members: dict[str, Any]) -> type:
    def fill(namespace: dict[str, Any]) -> None:
        # An enumeration's namespace notices only single assignments.
        for key, value in members.items():
            namespace[key] = value

    return types.new_class(name, bases, {"metaclass": kind}, fill)


def fill_attributes(target: object, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(target, name, value)


def read_only(entries: dict[Any, Any]) -> Any:
    return types.MappingProxyType(entries)


def cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def renamed(code: types.CodeType, file: str) -> types.CodeType:
    constants = [
        renamed(own, file) if isinstance(own, types.CodeType) else own for own in code.co_consts
    ]
    return code.replace(co_filename=file, co_consts=tuple(constants))


class Pickler(pickle.Pickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        # Functions that share their globals here share them in the worker too.
        self.scopes: dict[int, dict[str, Any]] = {}
        self.cell_names: dict[str, str] = {}
        self.sources: dict[str, list[str]] = {}

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            if value.__name__ == "__main__":
                raise pickle.PicklingError("the module __main__")
            return importlib.import_module, (value.__name__,)
        if travels_whole(value):
            return self.of_class(value) if isinstance(value, type) else self.of_function(value)
        if isinstance(value, types.CellType):
            return new_cell, (), (contents(value),), None, None, fill_cell
        if isinstance(value, staticmethod | classmethod):
            return type(value), (value.__func__,)
        if isinstance(value, property):
            return property, (value.fget, value.fset, value.fdel)
        if isinstance(value, functools.cached_property):
            return functools.cached_property, (value.func,), {"attrname": value.attrname}
        if isinstance(value, types.MappingProxyType):
            return read_only, (dict(value),)
        if isinstance(value, CACHED_FUNCTION) and travels_whole(value.__wrapped__):
            is_own = value.__module__ == "__main__" or "<locals>" in value.__qualname__
            if is_own:
                return cached, (value.__wrapped__, value.cache_parameters())
        if id(value) in SENTINELS:
            return getattr, (dataclasses, SENTINELS[id(value)])
        return NotImplemented

    def portable(self, code: types.CodeType) -> bytes:
        """A notebook's cell has a new name in each session, and tracebacks need its text."""
        file = code.co_filename
        if not os.path.isfile(file):
            name = self.cell_names.setdefault(file, f"cell {len(self.cell_names) + 1}")
            self.sources[name] = linecache.getlines(file)
            code = renamed(code, name)
        return marshal.dumps(code)

    def of_function(self, function: types.FunctionType) -> tuple[Any, ...]:
        identity = {key: function.__globals__.get(key) for key in ("__name__", "__package__")}
        scope = self.scopes.setdefault(id(function.__globals__), identity)
        used = used_globals(function)
        enclosed = [value for cell in function.__closure__ or () for value in contents(cell)]
        attributes = {name: getattr(function, name) for name in FUNCTION_ATTRIBUTES}
        state = used, attributes, used_submodules(function, [*used.values(), *enclosed])
        parts = self.portable(function.__code__), scope, function.__closure__
        return new_function, parts, state, None, None, fill_function

    def of_class(self, kind: type) -> tuple[Any, ...]:
        attributes = class_attributes(kind)
        members = {"__slots__": kind.__slots__} if "__slots__" in vars(kind) else {}  # type: ignore[attr-defined]
        if issubclass(kind, enum.Enum):
            members = {name: member.value for name, member in kind.__members__.items()}
            is_method = (types.FunctionType, property, staticmethod, classmethod)
            attributes = {
                name: value
                for name, value in attributes.items()
                if isinstance(value, is_method) and not name.startswith("_")
            }
        parts = type(kind), kind.__name__, vars(kind).get("__orig_bases__", kind.__bases__), members
        if issubclass(kind, tuple):
            attributes.pop("__orig_bases__", None)
            parts = type(kind), kind.__name__, kind.__bases__, members
        return new_class, parts, attributes, None, None, fill_attributes


def dumps(function: object) -> tuple[bytes, dict[str, list[str]]]:
    """The pickle, and the lines of the notebook cells that its code comes from."""
    file = io.BytesIO()
    pickler = Pickler(file)
    pickler.dump(function)
    return file.getvalue(), pickler.sources
