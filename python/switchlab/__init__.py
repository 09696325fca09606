"""Monte Carlo studies and fits of Markov-switching time-series models.

>>> import switchlab as sl
>>> fit = sl.fit(returns, family="garch", states=2)  # doctest: +SKIP
>>> study = sl.run("study.toml", methods={"mine": my_estimator})  # doctest: +SKIP
"""

import importlib
from typing import TYPE_CHECKING

from ._core import VERSION as __version__

if TYPE_CHECKING:
    from ._diagnose import diagnose
    from ._fit import Fit, fit
    from ._progress import SwitchlabWarning
    from ._study import Study, open, run, submit

__all__ = [
    "Fit",
    "Study",
    "SwitchlabWarning",
    "__version__",
    "diagnose",
    "fit",
    "open",
    "run",
    "submit",
]

_HOMES = {"diagnose": "_diagnose", "Fit": "_fit", "fit": "_fit", "SwitchlabWarning": "_progress"}


def __getattr__(name: str) -> object:
    # The command and the workers import this package too, and must not wait for pandas.
    if name not in __all__:
        raise AttributeError(f"module 'switchlab' has no attribute {name!r}")
    value = getattr(importlib.import_module(f".{_HOMES.get(name, '_study')}", __name__), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return __all__
