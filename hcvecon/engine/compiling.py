"""Compiles kernels with numba, and caches them wherever a folder can be written, safe from damaged files."""

import hashlib
import logging
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, event, serialize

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
    function.__qualname__ += "_" + _digest_sources(folder)
    compiled: Any = numba.njit(**_OPTIONS)(function)
    try:
        compiled._cache, kept = KernelCache(function), "later runs reuse it"  # as cache=True would set it
    except RuntimeError:
        kept = "set NUMBA_CACHE_DIR to a writable folder to keep it"
    event.register("numba:compile", _CompilationNotice(compiled, kept))
    return compiled


@cache
def _digest_sources(folder: Path) -> str:
    sources = [*sorted(folder.glob("*.py")), *sorted(Path(__file__).parent.glob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


class _CompilationNotice(event.Listener):
    def __init__(self, compiled: Any, kept: str) -> None:
        self.compiled, self.kept = compiled, kept

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] is self.compiled:
            logging.getLogger("hcvecon").warning(
                "Compiling the solver for this computer, which takes some seconds; %s.", self.kept
            )

    def on_end(self, ended: Any) -> None:
        """Nothing more to say."""


class _ProbingOnce:
    """numba tries a folder with `tempfile`, which on Windows retries for hours if it is read-only."""

    def ensure_cache_path(self: Any) -> None:
        folder = Path(self.get_cache_path())
        folder.mkdir(parents=True, exist_ok=True)
        (probe := folder / f"{uuid.uuid4().hex}.tmp").touch()
        probe.unlink()


class _WithChecksum(caching.CompileResultCacheImpl):
    """Damaged machine code may still load, and then crash or give wrong numbers."""

    _locator_classes: Any = tuple(  # the places that numba tries, in its order
        type(each.__name__, (_ProbingOnce, each), {})
        for each in caching.CompileResultCacheImpl._locator_classes  # type: ignore[attr-defined]
    )

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        contents = serialize.dumps(super().reduce(compiled))
        return hashlib.sha256(contents).digest(), contents

    def rebuild(self, context: Any, saved: tuple[bytes, bytes]) -> Any:
        checksum, contents = saved
        if hashlib.sha256(contents).digest() != checksum:
            raise ValueError("its checksum is wrong")
        return super().rebuild(context, pickle.loads(contents))


class KernelCache(caching.FunctionCache):
    _impl_class = _WithChecksum

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise almost anything
            logging.getLogger("hcvecon").warning(f"The solver kept in {self.cache_path} was damaged.")
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full disk only means compiling again next time
            super().save_overload(signature, compiled)
