"""netCDF archives of results."""

import errno
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

from hcvecon.economics.record import ARCHIVE_FORMAT, record_attrs
from hcvecon.economics.valuation import stamp_older_archive
from hcvecon.errors import InputError
from hcvecon.files.output.safely import write_atomically
from hcvecon.simulation.memory import free_memory
from hcvecon.simulation.results import versions

DRAWS_A_CHUNK = 64
# The netCDF library crashes if two threads use it at once, even on separate files.
_NETCDF = threading.RLock()


def save(result: xr.Dataset, path: str | PathLike[str]) -> None:
    """Write a Dataset as compressed netCDF. A failure leaves any old file whole.

    Parameters
    ----------
    result : xarray.Dataset
        A result, outcomes or a search.
    path : str or path
        The file to write.

    Examples
    --------
    >>> import tempfile
    >>> import xarray as xr
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(xr.Dataset({"cost": 5.0}), f"{folder}/cost.nc")
    ...     load(f"{folder}/cost.nc")["cost"].item()
    5.0
    """
    if not isinstance(result, xr.Dataset):
        raise InputError(f"save takes a Dataset and then a path, not {type(result).__name__}.")
    result = result.compute()  # here, so that Dask's threads never touch the file
    with write_archive(Path(path).expanduser()) as write:
        write(result)


@contextmanager
def write_archive(path: Path, draws: int | None = None, compressed: bool = True) -> Iterator[Any]:
    """A function that adds a Dataset to a new archive; with `draws`, block after block up to that many."""
    with write_atomically(path) as final_draft, ascii_path(final_draft, written=True) as draft:
        written = 0

        def write(part: xr.Dataset) -> None:
            nonlocal written
            try:
                with _NETCDF:
                    if written:
                        _append(part, draft, written)
                    else:
                        _create(part, draft, draws is not None, compressed)
            except (RuntimeError, PermissionError) as error:  # the netCDF library calls a full disk either
                _require_locks(draft, path)
                cause = getattr(error, "strerror", None) or error
                raise OSError(
                    f"{path} could not be written ({cause}). Is the disk full? Is the folder writable?"
                ) from None
            written += part.sizes.get("draw", 1)

        yield write
        if draws is not None and written != draws:
            raise OSError(f"{path} was to hold {draws:,} draws, but {written:,} were written.")


def _require_locks(file: Path, shown: Path) -> None:
    """Name the cause if netCDF failed for want of locks, as it does when it was imported before hcvecon."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        with file.open("rb") as opened:
            fcntl.flock(opened, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.ENOLCK, errno.EOPNOTSUPP):
            raise InputError(
                f"{shown} is on a drive without file locks, which netCDF asks for. Set the environment "
                "variable HDF5_USE_FILE_LOCKING to FALSE before you start Python. If that is done already, "
                "the file is damaged or the drive is full."
            ) from None


def _create(result: xr.Dataset, path: Path, growing: bool, compressed: bool) -> None:
    # Encodings from an earlier load would cut longer labels short.
    result = result.drop_encoding()
    stamp = {"hcvecon_format": ARCHIVE_FORMAT, "saved": datetime.now(UTC).isoformat(timespec="seconds")}
    result.attrs = {**record_attrs(versions=versions()), **result.attrs, **stamp}
    encoding = {}
    for name, variable in result.data_vars.items():
        if variable.dtype.kind in "fiub" and variable.ndim and variable.size:
            chunks = [
                min(size, DRAWS_A_CHUNK) if dim == "draw" else size for dim, size in variable.sizes.items()
            ]
            if variable.ndim > 3:
                chunks[0] = 1
            encoding[name] = {
                "zlib": compressed,
                "complevel": 1,
                "shuffle": compressed,
                "fletcher32": True,
                "chunksizes": chunks,
            }
    try:
        result.to_netcdf(
            path, engine="netcdf4", encoding=encoding, unlimited_dims=["draw"] if growing else None
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"netCDF cannot hold this Dataset: {error}") from None


def _append(part: xr.Dataset, path: Path, first: int) -> None:
    with netCDF4.Dataset(path, "a") as file:
        for name, variable in part.variables.items():
            if "draw" in variable.dims:
                rows = slice(first, first + variable.sizes["draw"])
                stored = {"b": np.int8, "U": object}.get(variable.dtype.kind, variable.dtype)
                file[str(name)][tuple(rows if d == "draw" else slice(None) for d in variable.dims)] = (
                    variable.values.astype(stored)
                )


def annotate(path: Path, **attributes: str | int) -> None:
    """Add attributes to an archive that is not yet in its final place."""
    try:
        with _NETCDF, ascii_path(path, written=True) as alias, netCDF4.Dataset(alias, "a") as file:
            file.setncatts(attributes)
    except (RuntimeError, AttributeError) as error:
        raise OSError(f"{path} could not be written ({error}). Is the disk full?") from None


def load(path: str | PathLike[str]) -> xr.Dataset:
    """Read an archive into memory. The file is closed again, so it can be overwritten.

    Parameters
    ----------
    path : str or path
        A file that `save` or a run wrote.

    Returns
    -------
    xarray.Dataset
        What was saved.

    Examples
    --------
    >>> import tempfile
    >>> import pandas as pd
    >>> import hcvecon as hv
    >>> draws = {"cost old": [0, 0], "cost new": [100, 300], "qaly old": [1, 1], "qaly new": [1.2, 1.1]}
    >>> outcomes = hv.read_psa(pd.DataFrame(draws))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     hv.save(outcomes, f"{folder}/psa.nc")
    ...     hv.load(f"{folder}/psa.nc")["cost"].values.tolist()
    [[0.0, 0.0], [100.0, 300.0]]
    """
    with open_archive(Path(path).expanduser()) as archive:
        if archive.nbytes > 0.8 * free_memory():
            raise InputError(
                f"{path} holds {archive.nbytes / 1e9:,.1f} GB, more than is free. "
                "Open it with xarray.open_dataset(path, chunks={}) instead."
            )
        try:
            return stamp_older_archive(archive.compute().drop_encoding())
        except (OSError, RuntimeError) as error:
            raise InputError(f"{path} is damaged ({error}).") from None


@contextmanager
def _small_cache() -> Iterator[None]:
    """We read each chunk once, and the library would keep 64 MB of them for every variable."""
    usual = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(2**20)
    try:
        yield
    finally:
        netCDF4.set_chunk_cache(*usual)


@contextmanager
def open_archive(path: Path) -> Iterator[xr.Dataset]:
    """An archive whose variables are read only when used."""
    if not path.is_file():
        raise InputError(f"{path} is not a file.")
    with _NETCDF, _small_cache(), ascii_path(path) as alias:
        try:
            with netCDF4.Dataset(alias) as file:
                version = file.getncattr("hcvecon_format") if "hcvecon_format" in file.ncattrs() else None
            if not isinstance(version, int | np.integer):
                raise InputError(
                    f"{path} is a netCDF file, but hcvecon did not write it. Use xarray.open_dataset."
                )
            if version > ARCHIVE_FORMAT:
                raise InputError(
                    f"{path} is in archive format {version}, and this hcvecon reads up to {ARCHIVE_FORMAT}. "
                    "Upgrade hcvecon."
                )
            archive = xr.open_dataset(alias, engine="netcdf4", cache=False, decode_timedelta=False)
        except (OSError, RuntimeError, AttributeError) as error:
            _require_locks(path, path)
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{path} is truncated, damaged or not a netCDF file ({cause}).") from None
        with archive:
            yield archive


@contextmanager
def ascii_path(path: Path, written: bool = False) -> Iterator[Path]:
    """The file itself, a link to it, or else a copy. What is `written` to a copy is brought back.

    On Windows netCDF4 cannot open a path such as C:\\Users\\José. This is done on every system, so that the
    way round is the one that is tested.
    """
    if os.path.abspath(path).isascii():
        yield path
        return
    with _scratch_folder(path) as folder:
        alias = Path(folder, "archive.nc")
        if not _make_link(path.resolve(), alias) and path.exists():
            shutil.copyfile(path, alias)
        yield alias
        if written and not (path.exists() and alias.samefile(path)):
            shutil.copyfile(alias, path)


def _make_link(path: Path, alias: Path) -> bool:
    """Windows lets few users make symbolic links, and a hard link must stay on its drive."""
    for link in (os.symlink, os.link):
        with suppress(OSError):
            link(path, alias)
            return True
    return False


def _scratch_folder(path: Path) -> tempfile.TemporaryDirectory[str]:
    # Windows keeps the temporary folder under the user's own name, so its shared folders are tried too.
    for parent in (tempfile.gettempdir(), os.environ.get("PUBLIC"), os.environ.get("PROGRAMDATA")):
        if parent and parent.isascii():
            with suppress(OSError):
                return tempfile.TemporaryDirectory(prefix="hcvecon-", dir=parent, ignore_cleanup_errors=True)
    raise InputError(
        f"The netCDF library cannot open a path with letters such as those in {path}, and the temporary "
        "folder has them too. Set TMPDIR to a folder whose path has only the letters a to z, or work in one."
    )
