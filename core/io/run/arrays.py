"""Write and read one recording's arrays as Zarr groups that plain xarray opens."""

import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from core.io.run import plain_zarr
from core.model.states import FrameSource
from core.model.variables import CONNECTIVITY_DIMS, Variable

if TYPE_CHECKING:
    import xarray as xr

# Connectivity is not compressed: it would shrink by a tenth, at more than the cost of computing it.
CHUNK_BYTES = 32_000_000
# Chunks hold whole matrices one after another, as they are computed and used.
_FRAME_FIRST = (3, 2, 0, 1)
_CHANNEL_FIRST = (2, 3, 1, 0)


def write_group(path: Path, variables: Mapping[str, Variable], attrs: Mapping[str, Any]) -> None:
    """Write small variables, each as (dimensions, values, attributes)."""
    plain_zarr.create_group(path, attrs)
    for name, variable in variables.items():
        write_array(path / name, variable)


def write_array(path: Path, variable: Variable) -> None:
    dims, given, attrs = variable
    values = np.asarray(given)
    chunks = [max(size, 1) for size in values.shape]
    plain_zarr.create_array(path, dims, values.shape, values.dtype, attrs, chunks)
    if values.size:
        plain_zarr.write_chunk(path, [0] * values.ndim, values)


def write_connectivity(
    path: Path,
    blocks: Iterable[NDArray[np.float32]],
    coords: Mapping[str, Variable],
    attrs: Mapping[str, Any],
) -> None:
    """Write (frame, freq, channel, channel) blocks, holding one chunk in memory at a time."""
    write_group(path, coords, {})
    if others := " ".join(name for name in coords if name not in CONNECTIVITY_DIMS):
        attrs = {**attrs, "coordinates": others}  # This is how xarray tells them from data.
    *matrix, frames = shape = [int(np.size(coords[dim][1])) for dim in CONNECTIVITY_DIMS]
    step = math.ceil(frames / math.ceil(4 * math.prod(shape) / CHUNK_BYTES))
    array, single = path / "connectivity", np.dtype(np.float32)
    plain_zarr.create_array(
        array, CONNECTIVITY_DIMS, shape, single, attrs, [*matrix, step], _FRAME_FIRST
    )
    for number, chunk in enumerate(_regrouped(blocks, step)):
        if len(chunk) < step:  # Zarr stores the last chunk whole.
            chunk = np.pad(chunk, [(0, step - len(chunk))] + 3 * [(0, 0)], constant_values=np.nan)
        plain_zarr.write_chunk(array, (0, 0, 0, number), np.asarray(chunk, single))


def read_frames(path: Path) -> FrameSource:
    """Return the band-mean frames of a group made by `write_connectivity`."""
    array = path / "connectivity"
    metadata = plain_zarr.read_metadata(array)
    (channels, *_, frames), chunks = metadata["shape"], plain_zarr.chunk_shape(metadata)
    whole_matrices, step = chunks[:-1] == metadata["shape"][:-1], chunks[-1]

    def blocks() -> Iterator[NDArray[np.float32]]:
        for number, start in enumerate(range(0, frames, step)):
            block = plain_zarr.read_chunk(array, metadata, (0, 0, 0, number), _FRAME_FIRST)
            if block is None or not whole_matrices:
                block = _open(array)[..., start : start + step].transpose(_FRAME_FIRST)
            block = block[: frames - start]
            yield block[:, 0] if block.shape[1] == 1 else block.mean(axis=1)

    return FrameSource(frames, channels, blocks)


def read_array(path: Path) -> NDArray[Any]:
    return _read(path, plain_zarr.read_metadata(path))


def open_group(path: Path) -> "xr.Dataset":
    """Return a group in the cache as `xarray.open_zarr` would. Only a large one stays lazy."""
    import xarray as xr

    arrays = {each: plain_zarr.read_metadata(each) for each in sorted(path.glob("*/"))}
    if any(each["shape"] > plain_zarr.chunk_shape(each) for each in arrays.values()):
        return xr.open_zarr(path, chunks=None, consolidated=False, zarr_format=3)
    variables, coords = {}, set()
    for array, metadata in arrays.items():
        attrs = metadata["attributes"]
        coords |= set(attrs.pop("coordinates", "").split())
        variables[array.name] = metadata.get("dimension_names", ()), _read(array, metadata), attrs
    attrs = plain_zarr.read_metadata(path)["attributes"]
    coords |= set(attrs.pop("coordinates", "").split())
    return xr.Dataset(variables, attrs=attrs).set_coords(coords & variables.keys())


def _read(path: Path, metadata: plain_zarr.Metadata) -> NDArray[Any]:
    if 0 in metadata["shape"] and metadata["data_type"] != "string":
        return np.empty(metadata["shape"], metadata["data_type"])
    order = _FRAME_FIRST if path.name == "connectivity" else ()
    if plain_zarr.chunk_shape(metadata) == metadata["shape"]:
        values = plain_zarr.read_chunk(path, metadata, [0] * len(metadata["shape"]), order)
        if values is not None:
            return values.transpose(_CHANNEL_FIRST) if order else values
    return np.asarray(_open(path)[...])


def _open(path: Path) -> Any:
    """Leave to the library whatever a user has stored again in another way."""
    import zarr

    return zarr.open_array(path, mode="r", zarr_format=3)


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
