"""Joins blocks of draws into one Dataset: in memory, or lazily as Dask arrays."""

from collections.abc import Callable
from functools import partial

import dask
import dask.array
import numpy as np
import xarray as xr

from hcvecon.simulation.blocks import split, stream_blocks
from hcvecon.simulation.memory import require_memory

Work = Callable[[np.ndarray], xr.Dataset]


def gather(work: Work, template: xr.Dataset, numbers: np.ndarray, block: int, description: str) -> xr.Dataset:
    """`work` for all draws. `template` is a result of the same form for any one draw."""
    require_memory(sum(each.nbytes for each in template.data_vars.values()) * len(numbers), len(numbers))
    arrays: dict = {}
    blocks = split(numbers, block)

    def receive(position: int, part: xr.Dataset) -> None:
        rows = slice(position * block, position * block + len(blocks[position]))
        for name, each in template.data_vars.items():
            values = part[name].values
            if name not in arrays:  # laid out in memory as the blocks are, so that copying is quick
                kind = object if each.dtype.kind == "U" else each.dtype
                arrays[name] = np.empty_like(values, kind, shape=_shape(each, len(numbers)))
            arrays[name][(slice(None),) * each.dims.index("draw") + (rows,)] = values

    stream_blocks(work, blocks, receive, description)
    return _like(template, {k: v.astype(str) if v.dtype == object else v for k, v in arrays.items()}, numbers)


def gather_lazily(work: Work, template: xr.Dataset, numbers: np.ndarray, block: int) -> xr.Dataset:
    """The same, computed only when asked for. Variables that are asked for together share their runs."""
    blocks = split(numbers, block)
    task = dask.delayed(partial(_as_arrays, work), pure=False, traverse=False)
    parts = [task(each) for each in blocks]
    arrays = {}
    for name, variable in template.data_vars.items():
        chunks = [
            dask.array.from_delayed(part[name], _shape(variable, len(each)), variable.dtype)
            for part, each in zip(parts, blocks, strict=True)
        ]
        arrays[name] = dask.array.concatenate(chunks, variable.dims.index("draw"))
    return _like(template, arrays, numbers)


def _as_arrays(work: Work, numbers: np.ndarray) -> dict:
    return {name: each.values for name, each in work(numbers).data_vars.items()}


def _shape(variable: xr.DataArray, draws: int) -> tuple[int, ...]:
    return tuple(draws if dim == "draw" else size for dim, size in variable.sizes.items())


def _like(template: xr.Dataset, arrays: dict, numbers: np.ndarray) -> xr.Dataset:
    variables = {name: (template[name].dims, array, template[name].attrs) for name, array in arrays.items()}
    return xr.Dataset(variables, {**template.drop_dims("draw").coords, "draw": numbers}, template.attrs)
