"""A process that serves one of a user's functions, in the protocol of a command.

Its first line of input is the function, and each later one a request.
"""

import base64
import json
import linecache
import math
import os
import pickle
import random
import sys
import traceback
from collections.abc import Callable, Mapping
from typing import Any, TextIO

import numpy as np

ARRAYS = ("data", "holdout", "intervals")
BY_NAME = ("estimates", "se", "statistics", "truth", "draws", "regressors", "forecasts")


def private_streams() -> tuple[TextIO, TextIO]:
    """Whatever the function prints goes to standard error, and it can read no request."""
    requests = os.fdopen(os.dup(0), encoding="utf-8")
    replies = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    return requests, replies


def load(package: dict[str, Any]) -> Callable[..., Any]:
    if package["python"] != sys.implementation.cache_tag:
        raise RuntimeError(f"the function needs the interpreter {package['python']}")
    sys.path[:0] = package["path"]
    for name, lines in package["sources"].items():
        linecache.cache[name] = (sum(map(len, lines)), None, lines, name)
    function: Callable[..., Any] = pickle.loads(base64.b64decode(package["pickle"]))
    return function


def plain(value: Any) -> Any:
    """What is not a finite number is null."""
    if isinstance(value, Mapping):
        return {str(key): plain(own) for key, own in value.items()}
    if hasattr(value, "__array__"):
        value = np.asarray(value).tolist()
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_reply(result: Any, role: str) -> dict[str, Any]:
    if role == "generator" and result is not None and not isinstance(result, Mapping):
        result = {"data": result}
    if not isinstance(result, Mapping):
        example = '{"estimates": {"drift[1]": 0.1}}' if role == "estimator" else "an array"
        raise TypeError(f"the function returned {type(result).__name__}, not {example}")
    # pandas keeps the names in an index.
    return {
        key: plain(dict(value.items()) if key in BY_NAME and hasattr(value, "items") else value)
        for key, value in result.items()
    }


def call(function: Callable[..., Any], package: dict[str, Any], request: dict[str, Any]) -> Any:
    if package["role"] == "estimator":
        request |= {key: np.array(request[key], dtype=float) for key in ARRAYS if key in request}
        columns = request["regressors"].items()
        request["regressors"] = {name: np.array(own, dtype=float) for name, own in columns}
    # A function that uses the global generators is then reproducible too.
    random.seed(request["seed"])
    np.random.seed(request["seed"])
    plan = package["plan"]
    positional = [request.get(name) for name in plan["positional"]]
    rest = [name for name in request if name not in plan["positional"]]
    names = [*plan["named"], *(rest if plan["takes_all"] else [])]
    return function(*positional, **{name: request.get(name) for name in names})


def describe(error: BaseException) -> str:
    """The traceback, without the frames of this file."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename == __file__:
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).strip()


def main() -> None:
    requests, replies = private_streams()
    package = json.loads(requests.readline())
    function = None
    for line in requests:
        # The next request is begun before it is known that there will be one.
        if not line.endswith("\n"):
            break
        try:
            function = function or load(package)
            result = call(function, package, json.loads(line))
            reply = json.dumps(as_reply(result, package["role"]))
        except (Exception, SystemExit) as error:
            reply = json.dumps({"error": describe(error)})
        print(reply, file=replies, flush=True)


if __name__ == "__main__":
    main()
