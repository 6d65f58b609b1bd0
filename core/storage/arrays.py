"""Write and read one recording's arrays as Zarr groups that plain xarray opens."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import TransposeCodec

from core.analysis.states import FrameSource
from core.analysis.variables import CONNECTIVITY_DIMS, Variable

CHUNK_BYTES = 32_000_000
# Chunks hold whole matrices one after another, as they are computed and used.
_FRAME_FIRST = (3, 2, 0, 1)
_CHANNEL_FIRST = (2, 3, 1, 0)


def write_group(path: Path, variables: Mapping[str, Variable], attrs: Mapping[str, Any]) -> None:
    """Write small variables, each as (dimensions, values, attributes)."""
    zarr.create_group(path, attributes=dict(attrs))
    for name, variable in variables.items():
        write_array(path / name, variable)


def write_array(path: Path, variable: Variable) -> None:
    dims, given, attrs = variable
    values = np.asarray(given)
    if values.dtype.kind == "U":
        values = values.astype(np.dtypes.StringDType())
    chunks = tuple(max(size, 1) for size in values.shape)
    _create(path, dims, values.shape, values.dtype, chunks, attrs)[...] = values


def write_connectivity(
    path: Path,
    blocks: Iterable[NDArray[np.float32]],
    coords: Mapping[str, Variable],
    attrs: Mapping[str, Any],
) -> None:
    """Write (frame, freq, channel, channel) blocks, holding one chunk in memory at a time."""
    write_group(path, coords, {})
    *matrix, frames = shape = tuple(np.size(coords[dim][1]) for dim in CONNECTIVITY_DIMS)
    n_chunks = math.ceil(4 * math.prod(shape) / CHUNK_BYTES)
    chunks = (*matrix, math.ceil(frames / n_chunks))
    filters = [TransposeCodec(order=_FRAME_FIRST)]
    array = _create(path / "connectivity", CONNECTIVITY_DIMS, shape, "f4", chunks, attrs, filters)
    start = 0
    for chunk in _regrouped(blocks, chunks[-1]):
        array[..., start : start + len(chunk)] = chunk.transpose(_CHANNEL_FIRST)
        start += len(chunk)


def read_frames(path: Path) -> FrameSource:
    """Return the band-mean frames of a group made by `write_connectivity`."""
    array = zarr.open_array(path / "connectivity", mode="r", zarr_format=3)
    frames, step = array.shape[-1], array.chunks[-1]

    def blocks() -> Iterator[NDArray[np.float32]]:
        for start in range(0, frames, step):
            block = np.empty((min(step, frames - start), *array.shape[2::-1]), np.float32)
            # Reading into the order on disk is a plain copy; into any other, a slow transpose.
            out = zarr.core.buffer.cpu.NDBuffer.from_numpy_array(block.transpose(_CHANNEL_FIRST))
            array.get_basic_selection((..., slice(start, start + step)), out=out)
            yield block[:, 0] if block.shape[1] == 1 else block.mean(axis=1)

    return FrameSource(frames, array.shape[0], blocks)


def read_array(path: Path) -> NDArray[Any]:
    return np.asarray(zarr.open_array(path, mode="r", zarr_format=3)[...])


def _create(
    path: Path,
    dims: tuple[str, ...],
    shape: tuple[int, ...],
    dtype: Any,
    chunks: tuple[int, ...],
    attrs: Mapping[str, Any],
    filters: Sequence[TransposeCodec] = (),
) -> Any:
    # Connectivity shrinks by a tenth when compressed, at more than the cost of computing it.
    return zarr.create_array(
        path,
        shape=shape,
        dtype=dtype,
        chunks=chunks,
        filters=filters,
        compressors=None,
        fill_value=np.nan if np.dtype(dtype).kind == "f" else None,
        dimension_names=dims,
        attributes=dict(attrs),
        chunk_key_encoding={"name": "default", "separator": "."},
        config={"write_empty_chunks": True},
    )


def _regrouped(blocks: Iterable[NDArray[np.float32]], size: int) -> Iterator[NDArray[np.float32]]:
    waiting: list[NDArray[np.float32]] = []
    for block in blocks:
        while len(block):
            room = size - sum(map(len, waiting))
            waiting.append(block[:room])
            block = block[room:]
            if sum(map(len, waiting)) == size:
                yield waiting[0] if len(waiting) == 1 else np.concatenate(waiting)
                waiting = []
    if waiting:
        yield np.concatenate(waiting)
