"""A hash of what a function does, which is the same in every session.

A pickle will not serve: it has file names and line numbers, and its order follows the hashes and
the identities of objects.
"""

import copyreg
import enum
import hashlib
import sys
import types
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ._references import class_attributes, contents, own_source, travels_whole, used_globals

ATOMS = (type(None), bool, int, float, complex, str, bytes, type(...), type(NotImplemented))
# These say where a class was written, and not what it does.
INCIDENTAL = {"__doc__", "__firstlineno__", "__module__"}


def fingerprint(function: object) -> str:
    return Hasher().digest(function).hex()[:16]


def own_sources(module: types.ModuleType | None, found: dict[str, bytes]) -> dict[str, bytes]:
    """By name, the text of a user's own module, and of those that it has imported."""
    file = own_source(module)
    if module and file and module.__name__ not in (*found, "__main__"):
        found[module.__name__] = Path(file).read_bytes()
        for value in list(vars(module).values()):
            if isinstance(value, type | types.FunctionType):
                own_sources(sys.modules.get(value.__module__), found)
            elif isinstance(value, types.ModuleType):
                own_sources(value, found)
    return found


def of_code(code: types.CodeType) -> tuple[Any, ...]:
    arguments = code.co_argcount, code.co_kwonlyargcount, code.co_varnames
    handlers = getattr(code, "co_exceptiontable", b"")
    return code.co_code, code.co_consts, code.co_names, code.co_freevars, arguments, handlers


def of_class(kind: type) -> tuple[Any, ...]:
    attributes = class_attributes(kind)
    if issubclass(kind, enum.Enum):
        attributes = {name: own for name, own in attributes.items() if not name.startswith("_")}
    return kind.__bases__, {name: attributes[name] for name in sorted({*attributes} - INCIDENTAL)}


def parts_of(value: Any) -> Any:
    """The simpler values that determine one."""
    if isinstance(value, types.CodeType):
        return of_code(value)
    if isinstance(value, types.ModuleType):
        return value.__name__, sorted(own_sources(value, {}).items())
    if isinstance(value, types.FunctionType) and travels_whole(value):
        enclosed = [contents(cell) for cell in value.__closure__ or ()]
        defaults = value.__defaults__, value.__kwdefaults__
        return value.__code__, used_globals(value), enclosed, defaults, vars(value)
    if isinstance(value, type) and travels_whole(value):
        return of_class(value)
    if isinstance(value, type | types.FunctionType):
        return sys.modules.get(value.__module__), value.__qualname__
    if isinstance(value, staticmethod | classmethod):
        return (value.__func__,)
    if isinstance(value, property):
        return value.fget, value.fset, value.fdel
    if type(value).__name__ == "cached_property":
        return (value.func,)
    if isinstance(value, types.MappingProxyType):
        return (dict(value),)
    if hasattr(type(value), "cache_parameters"):
        return (value.__wrapped__,)
    if type(value) is np.ndarray:
        cells = value.tolist() if value.dtype.hasobject else value.tobytes()
        return str(value.dtype), value.shape, cells
    if isinstance(value, pd.DataFrame):
        return value.columns, [column for _, column in value.items()]
    if isinstance(value, pd.Series):
        return value.name, value.index, str(value.dtype), value.to_numpy()
    if isinstance(value, pd.Index):
        return list(value.names), str(value.dtype), value.to_numpy()
    reduce = copyreg.dispatch_table.get(type(value))
    reduced = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return (reduced,)
    return *reduced[:3], *(list(items or ()) for items in reduced[3:5])


class Hasher:
    def __init__(self) -> None:
        # The values that are being hashed, so that a cycle ends.
        self.path: list[int] = []
        self.known: dict[int, tuple[object, bytes]] = {}

    def digest(self, value: Any) -> bytes:
        if type(value) in ATOMS:
            text = value if isinstance(value, bytes) else repr(value).encode()
            return hashlib.sha256(type(value).__name__.encode() + text).digest()
        if id(value) in self.path:
            return f"{len(self.path) - self.path.index(id(value))} levels up".encode()
        if id(value) in self.known:
            return self.known[id(value)][1]
        self.path.append(id(value))
        if type(value) in (set, frozenset):
            digests = sorted(map(self.digest, value))
        elif type(value) in (tuple, list, dict):
            digests = list(map(self.digest, value.items() if type(value) is dict else value))
        else:
            digests = list(map(self.digest, parts_of(value)))
        self.path.pop()
        digest = hashlib.sha256(type(value).__name__.encode() + b"".join(digests)).digest()
        if isinstance(value, type | types.FunctionType | types.ModuleType):
            self.known[id(value)] = value, digest
        return digest
