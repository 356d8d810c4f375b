"""Continuous ride-sharing matcher. The names in `__all__` are the public API; each is imported on first use."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stream_dera.api import Matcher, Result, replay_log, simulate_log, solve_log
    from stream_dera.model.errors import StreamDeraError
    from stream_dera.model.settings import Settings
    from stream_dera.simulation.conditions import Conditions
    from stream_dera.summary.figures import Summary

__all__ = [
    "Conditions",
    "Matcher",
    "Result",
    "Settings",
    "StreamDeraError",
    "Summary",
    "replay_log",
    "simulate_log",
    "solve_log",
]

_MODULES = {
    "Conditions": "simulation.conditions",
    "Settings": "model.settings",
    "StreamDeraError": "model.errors",
    "Summary": "summary.figures",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
