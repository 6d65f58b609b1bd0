"""Write and read one recording's arrays as Zarr 3 groups that plain xarray opens.

A study has thousands of small arrays, and the Zarr library spends milliseconds on each. So they are
handled here as the plain files that they are, which the tests hold to the library's own.

In the cache a group's files lie end to end in one file, since making a file takes longer than
filling it. Only a group with several chunks is a folder there, so that xarray can read it lazily.
"""

import json
import math
import struct
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from core.files import copy_tree, plain
from core.model.segments import GROUP
from core.model.states import FrameSource
from core.model.variables import CONNECTIVITY_DIMS, Variable

if TYPE_CHECKING:
    import xarray as xr

# Connectivity is not compressed: it would shrink by a tenth, at more than the cost of computing it.
CHUNK_BYTES = 32_000_000
# Chunks hold whole matrices one after another, as they are computed and used.
_FRAME_FIRST = (3, 2, 0, 1)
BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
SINGLE_BYTES = {"name": "bytes"}
TEXT = {"name": "vlen-utf8", "configuration": {}}
KEYS = {"name": "default", "configuration": {"separator": "."}}
PACKED = Path(GROUP).suffix
HEAD = struct.Struct("<HQ")  # the lengths of a packed file's name and content
FILL_VALUES = {"f": "NaN", "i": 0, "u": 0, "b": False, "c": [0.0, 0.0], "U": "", "T": ""}


def write_group(path: Path, variables: Mapping[str, Variable], attrs: Mapping[str, Any]) -> None:
    """Write small variables, each as (dimensions, values, attributes)."""
    _write(
        path,
        "zarr.json",
        _encoded({"attributes": dict(attrs), "zarr_format": 3, "node_type": "group"}),
    )
    for name, variable in variables.items():
        write_array(path / name, variable)


def write_array(path: Path, variable: Variable) -> None:
    dims, given, attrs = variable
    values = np.asarray(given)
    chunks = [max(size, 1) for size in values.shape]
    _create(path, dims, values.shape, values.dtype, attrs, chunks)
    if values.size:
        _write_chunk(path, 0, values)


def measure_group(number: int) -> str:
    """Return the group of a cache entry that holds the frames of one of a run's measures."""
    return f"{number}{GROUP}" if number else GROUP


def write_connectivity(
    path: Path,
    bands: Sequence[Iterable[NDArray[np.float32]]],
    coords: Mapping[str, Variable],
    attrs: Mapping[str, Any],
) -> None:
    """Write each band's (frame, freq, channel, channel) blocks, holding one chunk at a time."""
    if others := " ".join(name for name in coords if name not in CONNECTIVITY_DIMS):
        attrs = {**attrs, "coordinates": others}  # This is how xarray tells them from data.
    *matrix, frames = shape = [int(np.size(coords[dim][1])) for dim in CONNECTIVITY_DIMS]
    step = math.ceil(frames / math.ceil(4 * math.prod(shape) / CHUNK_BYTES))
    if step < frames:
        path.mkdir(exist_ok=True)
    write_group(path, coords, {})
    array, single = path / "connectivity", np.dtype(np.float32)
    _create(array, CONNECTIVITY_DIMS, shape, single, attrs, [*matrix, step])
    for number, parts in enumerate(zip(*(_regrouped(each, step) for each in bands), strict=True)):
        chunk = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)
        if len(chunk) < step:  # Zarr stores the last chunk whole.
            chunk = np.pad(chunk, [(0, step - len(chunk))] + 3 * [(0, 0)], constant_values=np.nan)
        _write_chunk(array, number, np.asarray(chunk, single))


def read_frames(path: Path) -> FrameSource:
    """Return the band-mean frames of a group made by `write_connectivity`."""
    array = path / "connectivity"
    metadata = _metadata(array)
    (channels, *_, frames), step = metadata["shape"], _chunks(metadata)[-1]

    def blocks() -> Iterator[NDArray[np.float32]]:
        for number, start in enumerate(range(0, frames, step)):
            block = _read(array, metadata, number)[..., : frames - start].transpose(_FRAME_FIRST)
            yield block[:, 0] if block.shape[1] == 1 else block.mean(axis=1)

    return FrameSource(frames, channels, blocks)


def read_array(path: Path) -> NDArray[Any]:
    return _read(path, _metadata(path))


def arrays_in(group: Path) -> list[str]:
    names = _contents(group) if group.is_file() else (f"{each.name}/" for each in group.glob("*/"))
    return sorted({name.partition("/")[0] for name in names if "/" in name})


def copy_group(source: Path, target: Path) -> None:
    """Add a group of the cache to a folder, as plain Zarr."""
    if source.is_dir():
        copy_tree(source, target)
        return
    target.mkdir(parents=True, exist_ok=True)
    for name in _contents(source):
        _write(target, name, _content(source, name))


def open_group(path: Path) -> "xr.Dataset":
    """Return a group in the cache as `xarray.open_zarr` would. Only a large one stays lazy."""
    import xarray as xr

    arrays = {path / name: _metadata(path / name) for name in arrays_in(path)}
    if any(each["shape"] > _chunks(each) for each in arrays.values()):
        return xr.open_zarr(path, chunks=None, consolidated=False, zarr_format=3)
    variables, coords = {}, set()
    for array, metadata in arrays.items():
        attrs = metadata["attributes"]
        coords |= set(attrs.pop("coordinates", "").split())
        variables[array.name] = metadata.get("dimension_names", ()), _read(array, metadata), attrs
    attrs = json.loads(_content(path, "zarr.json").tobytes())["attributes"]
    coords |= set(attrs.pop("coordinates", "").split())
    return xr.Dataset(variables, attrs=attrs).set_coords(coords & variables.keys())


def _create(
    path: Path,
    dims: Sequence[str],
    shape: Sequence[int],
    dtype: np.dtype[Any],
    attrs: Mapping[str, Any],
    chunks: Sequence[int],
) -> None:
    metadata = {
        "shape": list(shape),
        "data_type": "string" if dtype.kind in "UT" else dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
        "chunk_key_encoding": KEYS,
        "fill_value": FILL_VALUES[dtype.kind],
        "codecs": _codecs(path, dtype, len(shape)),
        "attributes": dict(attrs),
        **({"dimension_names": list(dims)} if dims else {}),
        "zarr_format": 3,
        "node_type": "array",
        "storage_transformers": [],
    }
    _write(path.parent, f"{path.name}/zarr.json", _encoded(metadata))


def _write_chunk(path: Path, number: int, values: NDArray[Any]) -> None:
    """Write a whole chunk, whose axes are in the order that they have on disk."""
    if values.dtype.kind in "UT":
        texts = [text.encode() for text in values.ravel().tolist()]
        content: Any = struct.pack("<I", len(texts))
        content += b"".join(struct.pack("<I", len(text)) + text for text in texts)
    else:
        content = (
            np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1).view("u1")
        )
    _write(path.parent, _chunk_name(path, values.ndim, number), content)


def _read(path: Path, metadata: dict[str, Any], number: int | None = None) -> NDArray[Any]:
    """Return the whole array, or one of the chunks along its last axis."""
    shape, chunks, name = metadata["shape"], _chunks(metadata), metadata["data_type"]
    if 0 in shape and name != "string":
        return np.empty(shape, name)
    fits = chunks == shape if number is None else chunks[:-1] == shape[:-1]
    if fits and isinstance(name, str) and metadata["chunk_key_encoding"] == KEYS:
        dtype = np.dtypes.StringDType() if name == "string" else np.dtype(name).newbyteorder("<")
        if metadata["codecs"] == _codecs(path, dtype, len(shape)):
            content = _content(path.parent, _chunk_name(path, len(shape), number or 0))
            values = _read_text(content.tobytes()) if name == "string" else content.view(dtype)
            order = _order(path, len(shape)) or range(len(shape))
            if values.size == math.prod(chunks):
                return values.reshape([chunks[n] for n in order]).transpose(np.argsort(order))
    import zarr  # The library reads whatever a user has stored again in another way.

    array = zarr.open_array(path, mode="r", zarr_format=3)
    last = () if number is None else (slice(number * chunks[-1], (number + 1) * chunks[-1]),)
    return np.asarray(array[(..., *last)])


def _read_text(content: bytes) -> NDArray[Any]:
    texts, place = [], 4
    while place < len(content):
        (length,) = struct.unpack_from("<I", content, place)
        place += 4 + length
        texts.append(content[place - length : place].decode())
    return np.array(texts, np.dtypes.StringDType())


def _order(path: Path, axes: int) -> list[int]:
    """Return the axes as they lie in a chunk, if that is not their own order."""
    return [*_FRAME_FIRST] if (path.name, axes) == ("connectivity", len(_FRAME_FIRST)) else []


def _codecs(path: Path, dtype: np.dtype[Any], axes: int) -> list[Any]:
    last = TEXT if dtype.kind in "UT" else SINGLE_BYTES if dtype.itemsize == 1 else BYTES
    transpose = {"name": "transpose", "configuration": {"order": _order(path, axes)}}
    return [transpose, last] if _order(path, axes) else [last]


def _chunk_name(path: Path, axes: int, number: int) -> str:
    return f"{path.name}/" + (f"c{'.0' * (axes - 1)}.{number}" if axes else "c")


def _chunks(metadata: dict[str, Any]) -> list[int]:
    return metadata["chunk_grid"]["configuration"]["chunk_shape"]


def _metadata(array: Path) -> dict[str, Any]:
    return json.loads(_content(array.parent, f"{array.name}/zarr.json").tobytes())


def _encoded(metadata: Mapping[str, Any]) -> bytes:
    return json.dumps(metadata, default=plain).encode()


def _write(group: Path, name: str, content: Any) -> None:
    if group.suffix == PACKED and not group.is_dir():
        with group.open("ab") as file:
            file.writelines([HEAD.pack(len(name.encode()), len(content)), name.encode(), content])
    else:
        (group / name).parent.mkdir(parents=True, exist_ok=True)
        (group / name).write_bytes(content)


def _content(group: Path, name: str) -> NDArray[np.uint8]:
    """Return the bytes of one of a group's files, or none if it lacks that file."""
    if group.is_file():
        offset, size = _contents(group).get(name, (0, 0))
        return np.fromfile(group, np.uint8, size, offset=offset)
    return np.fromfile(group / name, np.uint8) if (group / name).is_file() else np.empty(0, "u1")


def _contents(packed: Path) -> dict[str, tuple[int, int]]:
    status = packed.stat()
    return _places(packed, status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=16)
def _places(packed: Path, *_version: int) -> dict[str, tuple[int, int]]:
    """Return where each file starts, and its size."""
    places = {}
    with packed.open("rb") as file:
        while head := file.read(HEAD.size):
            letters, size = HEAD.unpack(head)
            name = file.read(letters).decode()
            places[name] = file.seek(size, 1) - size, size
    return places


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
