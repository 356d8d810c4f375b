"""All that is used of numba beyond its public interface."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import numba
from numba.core.caching import FunctionCache
from numba.cpython.unsafe.numbers import trailing_zeros

__all__ = ["cache_in", "compiled", "trailing_zeros", "widen_integers"]


def compiled(function: Callable[..., Any], *, from_python: bool, inline: bool) -> Any:
    """Without reference counting, and without the wrappers that nobody calls."""
    own = {"nogil": True} if from_python else {"no_cpython_wrapper": True}
    # `forceinline` is said either way, or a callee would inherit it from its caller.
    return numba.njit(_nrt=False, error_model="numpy", no_cfunc_wrapper=True, forceinline=inline, **own)(function)


def cache_in(dispatcher: Any, folder: Path) -> None:
    """Wherever the package is installed, and even if the folder is read-only."""
    usual = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES, CacheLocator.folder = f"{__name__}.{CacheLocator.__name__}", folder
    try:
        dispatcher._cache = _KernelCache(dispatcher.py_func)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual


def widen_integers(dispatcher: Any) -> None:
    """Left alone, numba compiles a copy for each width of integer and for each constant that it is called with."""
    resolve = dispatcher.get_call_template

    def widened(kind: Any) -> Any:
        if isinstance(kind, numba.types.Integer) and kind.signed:
            return numba.int64
        return numba.boolean if isinstance(kind, numba.types.Boolean) else kind

    dispatcher.get_call_template = lambda arguments, keywords: resolve(tuple(map(widened, arguments)), keywords)


class CacheLocator:
    folder: ClassVar[Path]

    def __init__(self, line: int) -> None:
        self._line, self._folder = line, self.folder

    @classmethod
    def from_function(cls, function: Callable[..., Any], _source: str) -> "CacheLocator":
        return cls(function.__code__.co_firstlineno)

    def ensure_cache_path(self) -> None:
        """It has been made."""

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _KernelCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Numba's own first readies the whole compiler, scipy included, which takes longer than the loading."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)
