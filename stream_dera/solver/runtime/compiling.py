"""How kernels are compiled, and where the compiled code is kept.

Kernels allocate nothing and run without numba's reference counting, whose atomic operations on shared arrays
would cost more than the search itself once two threads run. An index must not be negative, and is only checked
under `NUMBA_BOUNDSCHECK=1`.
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
from platformdirs import user_cache_path

from stream_dera.solver.runtime.numba_internals import cache_in, compiled, widen_integers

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
    digest.update(b"checked" if numba.config.BOUNDSCHECK else b"")
    solver = Path(__file__).parents[1]
    learned, limits = solver.with_name("travel") / "learned", solver.with_name("model") / "limits.py"
    for source in sorted([*solver.rglob("*.py"), learned / "sites.py", learned / "margins.py", limits]):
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


def kernel(function: Function) -> Function:
    """Compiled code that Python calls. It is cached, and releases the GIL."""
    dispatcher = compiled(function, from_python=True, inline=False)
    widen_integers(dispatcher)
    if folder := cache_folder():
        cache_in(dispatcher, folder)
    return cast(Function, dispatcher)


def inner(function: Function, inline: bool = False) -> Function:
    """Compiled code that only other compiled code may call."""
    widen_integers(dispatcher := compiled(function, from_python=False, inline=inline))
    return cast(Function, dispatcher)


def inlined(function: Function) -> Function:
    """An `inner` function too small or too hot to pay for a call."""
    return inner(function, inline=True)


def view(function: Function) -> Function:
    """Returns a part of an array. Without reference counting, numba allows that only if it is written out in place."""
    return cast(Function, numba.njit(inline="always")(function))
