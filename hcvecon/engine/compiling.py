"""Compiles kernels with numba: announced, and cached wherever a folder can be written."""

import hashlib
import logging
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from hcvecon.engine.kernel_cache import KernelCache

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
# Without numba's runtime a function cannot make arrays, and does not count references to those it is
# given. The counting would otherwise take longer than the arithmetic.
_HELPER: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and that makes no arrays."""
    return numba.njit(**_HELPER)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """The same for a small function of an inner loop."""
    return numba.njit(**_HELPER, forceinline=True)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls."""
    # numba notices edits to the kernel's own file only. The name is part of its cache key,
    # so a digest of the neighbouring files in the name makes it notice theirs too.
    folder = Path(sys.modules[function.__module__].__file__ or "").parent
    function.__qualname__ += "_" + _digest(folder)
    compiled: Any = numba.njit(**_OPTIONS)(function)
    try:
        compiled._cache, kept = KernelCache(function), "later runs reuse it"  # as cache=True would set it
    except RuntimeError:
        kept = "set NUMBA_CACHE_DIR to a writable folder to keep it"
    event.register("numba:compile", _Announcement(compiled, kept))
    return compiled


@cache
def _digest(folder: Path) -> str:
    sources = [*sorted(folder.glob("*.py")), *sorted(Path(__file__).parent.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


class _Announcement(event.Listener):
    def __init__(self, compiled: Any, kept: str) -> None:
        self.compiled, self.kept = compiled, kept

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self.compiled:
            logging.getLogger("hcvecon").warning(
                "Compiling the solver for this computer, which takes some seconds; %s.", self.kept
            )

    def on_end(self, ended: Any) -> None:
        """Nothing more to say."""
