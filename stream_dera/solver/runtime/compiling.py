"""How kernels are compiled, and where the compiled code is kept.

Kernels allocate nothing and run without numba's reference counting, whose atomic operations on shared arrays
would cost more than the search itself once two threads run.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
import numpy as np
from numba.core.caching import FunctionCache
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

COMPLETE = "complete"
"""The file that marks a cache folder as holding every kernel."""


def _build_digest() -> str:
    """Covers every file that kernels are made from: numba alone misses an edit to a callee in another file."""
    processor = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    features = numba.config.CPU_FEATURES
    if features is None:
        features = llvmlite.binding.get_host_cpu_features().flatten()
    digest = hashlib.sha256(f"{sys.version_info[:2]}{numba.__version__}{np.__version__}{processor}{features}".encode())
    solver = Path(__file__).parents[1]
    for source in sorted([*solver.rglob("*.py"), solver.with_name("travel") / "learned" / "sites.py"]):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("STREAM_DERA_KERNEL_CACHE"):
        yield Path(chosen)
    yield user_cache_path("stream-dera") / "kernels"
    try:
        own = Path(tempfile.gettempdir(), f"stream-dera-kernels-{os.getuid()}")
        own.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code, so a folder that another user made is not trusted.
        if own.lstat().st_uid == os.getuid():
            yield own
    except (OSError, AttributeError):
        return


@cache
def cache_folder() -> Path | None:
    """The first folder that is complete or writable; None where there is neither."""
    digest = _build_digest()
    for root in _cache_roots():
        folder = root / digest
        try:
            if not (folder / COMPLETE).exists():
                folder.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class CacheLocator:
    """Points numba at `cache_folder`, wherever the package is installed and even if the folder is read-only."""

    def __init__(self, line: int) -> None:
        self._line = line

    @classmethod
    def from_function(cls, function: Callable[..., Any], _source: str) -> "CacheLocator":
        return cls(function.__code__.co_firstlineno)

    def ensure_cache_path(self) -> None:
        """`cache_folder` has made it."""

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> str:
        return Path(self.get_cache_path()).name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _KernelCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Numba's own first readies the whole compiler, scipy included, which takes longer than the loading."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, target_context)


def _compiled(function: Function, **options: bool) -> Function:
    return cast(Function, numba.njit(_nrt=False, error_model="numpy", no_cfunc_wrapper=True, **options)(function))


def kernel(function: Function) -> Function:
    """Compiled code that Python calls. It is cached, and releases the GIL."""
    compiled: Any = _compiled(function, nogil=True, forceinline=False)
    if cache_folder():
        usual = numba.config.CACHE_LOCATOR_CLASSES
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{CacheLocator.__name__}"
        try:
            compiled._cache = _KernelCache(function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = usual
    return cast(Function, compiled)


def inner(function: Function, inline: bool = False) -> Function:
    """Compiled code that only other compiled code may call."""
    # Said either way, or a callee would inherit `forceinline` from its caller.
    compiled: Any = _compiled(function, no_cpython_wrapper=True, forceinline=inline)
    resolve = compiled.get_call_template

    # Left alone, numba compiles a copy for each width of integer and for each constant that it is called with.
    def resolve_widened(arguments: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        signed = [isinstance(kind, numba.types.Integer) and kind.signed for kind in arguments]
        return resolve(
            tuple(numba.int64 if wide else kind for wide, kind in zip(signed, arguments, strict=True)), keywords
        )

    compiled.get_call_template = resolve_widened
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """An `inner` function too small or too hot to pay for a call."""
    return inner(function, inline=True)
