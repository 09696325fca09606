"""Users' functions, named and packed for the worker processes that serve them."""

import base64
import inspect
import json
import re
import sys
from collections.abc import Callable
from typing import Any

from ._fingerprint import fingerprint
from ._pickling import dumps

# What a function of each role may ask for by name.
MEMBERS = {
    "estimator": "data seed step intervals sequences holdout value_at_risk_level regressors model "
    "prior options parameters",
    "generator": "seed replication observations holdout options",
}
# An estimator's first two parameters may have any names.
BY_POSITION = {"estimator": ["data", "seed"], "generator": []}


def calling_plan(function: Callable[..., Any], role: str, place: str) -> dict[str, Any]:
    """Which members of a request go to a function by position, and which by name."""
    members = MEMBERS[role].split()
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        raise ValueError(f"{place}: expected a function written in Python") from None
    plan: dict[str, Any] = {"positional": [], "named": [], "takes_all": False}
    for at, parameter in enumerate(parameters):
        is_positional = parameter.kind <= parameter.POSITIONAL_OR_KEYWORD
        is_required = parameter.default is parameter.empty
        usual = BY_POSITION[role][at : at + 1] if is_positional else []
        if parameter.kind == parameter.VAR_KEYWORD:
            plan["takes_all"] = True
        elif parameter.kind == parameter.VAR_POSITIONAL:
            plan["positional"] += BY_POSITION[role][at:]
        elif parameter.name in members:
            is_leading = is_positional and is_required and at == len(plan["positional"])
            plan["positional" if is_leading else "named"].append(parameter.name)
        elif usual and usual[0] not in plan["positional"] and (is_required or at == 0):
            plan["positional"] += usual
        elif is_required:
            raise ValueError(
                f"{place}: nothing can be passed as `{parameter.name}`; the parameters of "
                f"{'an' if role == 'estimator' else 'a'} {role} may be: {', '.join(members)}"
            )
    return plan


class Functions:
    """The functions of one call, each under a name that changes whenever its behaviour may."""

    def __init__(self) -> None:
        self.code: dict[str, str] = {}

    def add(self, function: Callable[..., Any], role: str, place: str) -> str:
        plan = calling_plan(function, role, place)
        try:
            pickled, sources = dumps(function)
            digest = fingerprint(function)
        except Exception as cause:
            raise ValueError(
                f"{place}: the function cannot be sent to another process, because of something "
                f"that it refers to ({cause}); create that inside the function"
            ) from cause
        stem = re.sub(r"\W", "", getattr(function, "__name__", type(function).__name__))
        name = f"{stem}-{digest}"
        self.code[name] = json.dumps(
            {
                "python": sys.implementation.cache_tag,
                "path": [str(folder) for folder in sys.path],
                "role": role,
                "plan": plan,
                "sources": sources,
                "pickle": base64.b64encode(pickled).decode(),
            }
        )
        return name
