"""numba's cache of compiled kernels, made safe against files that were cut short or damaged."""

import hashlib
import logging
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching, serialize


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
