"""Write and read uncompressed Zarr 3 arrays as the plain files that they are.

A study has thousands of small arrays, and the Zarr library spends milliseconds on each: a third of
the default study's time. The tests hold these files to the library's own, byte for byte.
"""

import json
import math
import struct
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from core.files import plain

METADATA = "zarr.json"
BYTES = {"name": "bytes", "configuration": {"endian": "little"}}
SINGLE_BYTES = {"name": "bytes"}
TEXT = {"name": "vlen-utf8", "configuration": {}}
KEYS = {"name": "default", "configuration": {"separator": "."}}
FILL_VALUES = {"f": "NaN", "i": 0, "u": 0, "b": False, "c": [0.0, 0.0], "U": "", "T": ""}

Metadata = dict[str, Any]


def create_group(path: Path, attrs: Mapping[str, Any]) -> None:
    _write_metadata(path, {"attributes": dict(attrs), "zarr_format": 3, "node_type": "group"})


def create_array(
    path: Path,
    dims: Sequence[str],
    shape: Sequence[int],
    dtype: np.dtype[Any],
    attrs: Mapping[str, Any],
    chunks: Sequence[int],
    order: Sequence[int] = (),
) -> None:
    """Describe an array. `order` gives the axes as they lie in a chunk, if not as in `dims`."""
    _write_metadata(
        path,
        {
            "shape": list(shape),
            "data_type": "string" if dtype.kind in "UT" else dtype.name,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(chunks)}},
            "chunk_key_encoding": KEYS,
            "fill_value": FILL_VALUES[dtype.kind],
            "codecs": _codecs(dtype, order),
            "attributes": dict(attrs),
            **({"dimension_names": list(dims)} if dims else {}),
            "zarr_format": 3,
            "node_type": "array",
            "storage_transformers": [],
        },
    )


def write_chunk(path: Path, index: Sequence[int], values: NDArray[Any]) -> None:
    """Write a whole chunk, whose axes are in the order that they have on disk."""
    with _chunk_file(path, index).open("wb") as file:
        if values.dtype.kind in "UT":
            texts = [text.encode() for text in values.ravel().tolist()]
            file.write(struct.pack("<I", len(texts)))
            file.writelines(struct.pack("<I", len(text)) + text for text in texts)
        else:
            file.write(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)


def read_metadata(path: Path) -> Metadata:
    return json.loads((path / METADATA).read_bytes())


def chunk_shape(metadata: Metadata) -> list[int]:
    return metadata["chunk_grid"]["configuration"]["chunk_shape"]


def read_chunk(
    path: Path, metadata: Metadata, index: Sequence[int], order: Sequence[int] = ()
) -> NDArray[Any] | None:
    """Return a chunk with its axes in `order`, or None if it is not as this module writes it."""
    file, shape = _chunk_file(path, index), chunk_shape(metadata)
    name = metadata["data_type"]
    if not (isinstance(name, str) and metadata["chunk_key_encoding"] == KEYS and file.is_file()):
        return None
    dtype = np.dtypes.StringDType() if name == "string" else np.dtype(name).newbyteorder("<")
    if metadata["codecs"] != _codecs(dtype, order):
        return None
    values = _read_text(file) if name == "string" else np.fromfile(file, dtype)
    if values.size != math.prod(shape):
        return None
    return values.reshape([shape[axis] for axis in order] or shape)


def _read_text(file: Path) -> NDArray[Any]:
    content, texts, place = file.read_bytes(), [], 4
    while place < len(content):
        (length,) = struct.unpack_from("<I", content, place)
        place += 4 + length
        texts.append(content[place - length : place].decode())
    return np.array(texts, np.dtypes.StringDType())


def _codecs(dtype: np.dtype[Any], order: Sequence[int]) -> list[Any]:
    last = TEXT if dtype.kind in "UT" else SINGLE_BYTES if dtype.itemsize == 1 else BYTES
    transpose = {"name": "transpose", "configuration": {"order": list(order)}}
    return [transpose, last] if order else [last]


def _chunk_file(path: Path, index: Sequence[int]) -> Path:
    return path / ".".join(["c", *map(str, index)])


def _write_metadata(path: Path, metadata: Metadata) -> None:
    path.mkdir(parents=True, exist_ok=True)
    (path / METADATA).write_text(json.dumps(metadata, default=plain), encoding="utf-8")
