import numpy as np
import pytest
import xarray as xr

from core.analysis.variables import connectivity_coords
from core.storage import arrays


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("chunk_bytes", [10, 500, 10**6])
def test_blocks_of_any_size_come_back_in_chunks_of_any_size(tmp_path, monkeypatch, chunk_bytes):
    monkeypatch.setattr(arrays, "CHUNK_BYTES", chunk_bytes)
    frames = np.random.default_rng(0).random((23, 2, 3, 3), np.float32)
    coords = connectivity_coords(
        ["Fz", "Öz", "007"], np.array([8.0, 9.0]), np.arange(23) / 10, "each"
    )
    arrays.write_connectivity(tmp_path, np.split(frames, [1, 12, 14]), coords, {"measure": "x"})

    stored = xr.open_zarr(tmp_path, consolidated=False)["connectivity"]
    assert stored.dims == ("channel_a", "channel_b", "freq", "time")
    assert len(stored.chunks[-1]) == {10: 23, 500: 4, 10**6: 1}[chunk_bytes]
    np.testing.assert_array_equal(stored.sel(channel_a="Öz", channel_b="007").T, frames[:, :, 1, 2])
    np.testing.assert_array_equal(
        np.concatenate(list(arrays.read_frames(tmp_path).blocks())), frames.mean(axis=1)
    )
