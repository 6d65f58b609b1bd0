import json

import numpy as np
import pytest
import xarray as xr
import zarr

from core.io.run import arrays
from core.model.segments import GROUP
from core.model.variables import connectivity_coords


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("chunk_bytes", [10, 500, 10**6])
def test_blocks_of_any_size_come_back_in_chunks_of_any_size(tmp_path, monkeypatch, chunk_bytes):
    monkeypatch.setattr(arrays, "CHUNK_BYTES", chunk_bytes)
    frames = np.random.default_rng(0).random((23, 2, 3, 3), np.float32)
    coords = connectivity_coords(
        ["Fz", "Öz", "007"], [np.array([8.0, 9.0])], np.arange(23) / 10, "each"
    )
    arrays.write_connectivity(tmp_path, [np.split(frames, [1, 12, 14])], coords, {"measure": "x"})

    stored = xr.open_zarr(tmp_path, consolidated=False)["connectivity"]
    assert stored.dims == ("channel_a", "channel_b", "freq", "time")
    assert len(stored.chunks[-1]) == {10: 23, 500: 4, 10**6: 1}[chunk_bytes]
    np.testing.assert_array_equal(stored.sel(channel_a="Öz", channel_b="007").T, frames[:, :, 1, 2])
    np.testing.assert_array_equal(
        np.concatenate(list(arrays.read_frames(tmp_path).blocks())), frames.mean(axis=1)
    )


VALUES = [
    np.array([[1.5, np.nan, -2]], "f4"),
    np.arange(24.0).reshape(2, 3, 4).T,
    np.array([3, -1], ">i4"),
    np.array([7], "i1"),
    np.array([True, False]),
    np.array([1 + 2j], "c8"),
    np.array(["Fz", "", "脳波", "007"]),
    np.array(2.5),
    np.empty((0, 3)),
]


@pytest.mark.parametrize("values", VALUES, ids=lambda each: f"{each.dtype}{each.shape}")
def test_an_array_is_stored_as_the_zarr_library_stores_it(tmp_path, values):
    dims, attrs = tuple("xyz"[: values.ndim]), {"units": "µV", "band": [np.float32(8), 13]}
    arrays.write_array(tmp_path / "ours", (dims, values, attrs))
    theirs = zarr.create_array(
        tmp_path / "theirs",
        shape=values.shape,
        dtype=str if values.dtype.kind == "U" else values.dtype.name,
        chunks=tuple(max(size, 1) for size in values.shape),
        compressors=None,
        fill_value=np.nan if values.dtype.kind == "f" else None,
        dimension_names=dims,
        attributes={"units": "µV", "band": [8, 13]},
        chunk_key_encoding={"name": "default", "separator": "."},
        config={"write_empty_chunks": True},
    )
    theirs[...] = values

    def contents(name):
        files = {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}
        return files | {"zarr.json": json.loads(files["zarr.json"])}

    assert contents("ours") == contents("theirs")
    np.testing.assert_array_equal(arrays.read_array(tmp_path / "theirs"), values)


@pytest.mark.parametrize("chunk_bytes", [500, 10**6])
def test_a_group_opens_as_in_xarray(tmp_path, monkeypatch, chunk_bytes):
    monkeypatch.setattr(arrays, "CHUNK_BYTES", chunk_bytes)
    frames = np.random.default_rng(0).random((23, 2, 3, 3), np.float32)
    segment = np.arange(23) // 10
    coords = connectivity_coords(
        list("abc"), [np.array([8.0, 9])], np.arange(23.0), "each", segment
    )
    arrays.write_connectivity(tmp_path, [[frames]], coords, {"units": "1"})
    expected = xr.open_zarr(tmp_path, consolidated=False, chunks=None)
    xr.testing.assert_identical(arrays.open_group(tmp_path), expected)


def test_a_group_in_the_cache_is_one_file_that_unpacks_to_the_same_group(tmp_path):
    variables = {
        f"v{n}": (tuple(f"{a}{n}" for a in "xyz"[: v.ndim]), v, {}) for n, v in enumerate(VALUES)
    }
    for name in (GROUP, "plain"):
        arrays.write_group(tmp_path / name, variables, {"units": "µV"})
    assert (tmp_path / GROUP).is_file()
    arrays.copy_group(tmp_path / GROUP, tmp_path / "unpacked")
    expected = xr.open_zarr(tmp_path / "plain", consolidated=False)
    xr.testing.assert_identical(xr.open_zarr(tmp_path / "unpacked", consolidated=False), expected)
    xr.testing.assert_identical(arrays.open_group(tmp_path / GROUP), expected)


def test_arrays_that_a_user_compressed_are_still_read(tmp_path):
    frames = np.random.default_rng(0).random((3, 3, 1, 23), np.float32)
    zarr.create_array(tmp_path / "connectivity", data=frames, chunks=(2, 3, 1, 10))
    np.testing.assert_array_equal(arrays.read_array(tmp_path / "connectivity"), frames)
    blocks = list(arrays.read_frames(tmp_path).blocks())
    np.testing.assert_array_equal(np.concatenate(blocks), frames[:, :, 0].transpose(2, 0, 1))
