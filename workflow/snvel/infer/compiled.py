"""numba's decorators, with a cache that is safe to share.

numba's own cache sits beside the source, which may be read-only; it misses edits to a function
that is inlined from another file; and two kinds of processor that write one index at once can be
handed each other's code. So each processor and each state of the source gets a folder of its own.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
from llvmlite import binding

from snvel.locations import writable_cache

_Function = TypeVar("_Function", bound=Callable[..., Any])
# Sums may be reordered, which lets loops vectorise. NaN and infinity keep their meaning.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}


@cache
def cache_folder() -> Path | None:
    processor = numba.config.CPU_NAME or binding.get_host_cpu_name()
    digest = hashlib.sha256(binding.get_host_cpu_features().flatten().encode())
    digest.update(f"{numba.__version__} {numba.config.CPU_FEATURES}".encode())
    for file in sorted(Path(__file__).parent.rglob("*.py")):
        if b"snvel.infer.compiled" in (source := file.read_bytes()):
            digest.update(source)
    return writable_cache(f"kernels/{processor}-{digest.hexdigest()[:16]}")


def kernel(function: _Function) -> _Function:
    """Compile an entry point, which releases the interpreter's lock while it runs."""
    folder, users_choice = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)  # read when a function is decorated, and only then
    try:
        return numba.njit(cache=folder is not None, nogil=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_choice


def step(function: _Function) -> _Function:
    """Compile a named step of a kernel, to be inlined there."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)
