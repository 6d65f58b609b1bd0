"""One small simulated cohort, and a writer for each format that it can be saved in.

`write_cohort(folder, name)` returns the `data` settings that read it back. Each subject has a
file for each condition, so that formats without events can hold it too; use `epochs: fixed`.
"""

import warnings
from datetime import UTC, datetime

import h5py
import mffpy
import mne
import mne_bids
import numpy as np
import scipy.io
from mffpy.bin_writer import BinWriter

SFREQ = 128.0
SECONDS = 8
CHANNELS = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
GROUPS = {"01": "control", "02": "control", "03": "patient", "04": "patient"}
CONDITIONS = ("rest", "task")


def simulate(seed=0, channels=CHANNELS, sfreq=SFREQ, seconds=SECONDS):
    """Return volts (channel, sample): noise, and a rhythm that each channel lags differently."""
    rng = np.random.default_rng(seed)
    times = np.arange(round(seconds * sfreq)) / sfreq
    rhythm = np.sin(2 * np.pi * 20 * times + rng.uniform(0, 6, (len(channels), 1)))
    return 1e-5 * (rhythm + rng.normal(size=rhythm.shape))


def make_raw(volts=None, channels=CHANNELS, sfreq=SFREQ, events=(), kinds="eeg"):
    """`events` holds (onset, duration, label)."""
    volts = simulate(channels=channels, sfreq=sfreq) if volts is None else volts
    raw = mne.io.RawArray(volts.copy(), mne.create_info(channels, sfreq, kinds), verbose="error")
    if events:
        raw.set_annotations(mne.Annotations(*zip(*events, strict=True)))
    return raw


def save(instance, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    with mne.use_log_level("error"):
        if path.name.endswith((".fif", ".fif.gz")):
            instance.save(path)
        else:
            instance.export(path)
    return path


def save_as_bids(raw, root, subject, **entities):
    path = mne_bids.BIDSPath(subject, root=root, datatype="eeg", **entities)
    with warnings.catch_warnings(action="ignore"):
        options = {"format": "BrainVision", "allow_preload": True, "verbose": "error"}
        return mne_bids.write_raw_bids(raw, path, overwrite=True, **options)


def _epochs(raw):
    return mne.make_fixed_length_epochs(raw, 1.0, preload=True, verbose="error")


def _microvolts(raw):
    return raw.get_data() * 1e6


def _text(raw, path, separator, rows=False, names=False, decimal=".", encoding="utf-8"):
    cells = np.char.replace(np.char.mod("%.4f", _microvolts(raw)), ".", decimal)
    if names:
        cells = np.column_stack([raw.ch_names, cells])
    lines = map(separator.join, cells if rows else cells.T)
    path.write_text("\n".join(lines) + "\n", encoding=encoding)


def _hdf5(path, variables):
    """Write what MATLAB calls a v7.3 file."""

    def store(group, name, value):
        if isinstance(value, str):
            array, kind = np.array([[ord(letter)] for letter in value], np.uint16), b"char"
        else:
            array, kind = np.atleast_2d(np.asarray(value, float)).T, b"double"
        group[name] = array
        group[name].attrs["MATLAB_class"] = np.bytes_(kind)
        return group[name]

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            if not isinstance(value, dict):
                store(file, name, value)
                continue
            struct, cells = file.create_group(name), file.require_group("#refs#")
            struct.attrs["MATLAB_class"] = np.bytes_(b"struct")
            for field, items in value.items():
                refs = [[store(cells, f"{field}{at}", item).ref] for at, item in enumerate(items)]
                struct.create_dataset(field, data=refs, dtype=h5py.ref_dtype)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def _eeglab_hdf5(raw, path):
    sizes = {"nbchan": len(raw.ch_names), "pnts": raw.n_times, "trials": 1, "xmin": 0}
    signals = {"data": _microvolts(raw), "srate": raw.info["sfreq"]}
    _hdf5(path, sizes | signals | {"chanlocs": {"labels": raw.ch_names}})


def _egi(raw, path):
    """Write EGI's simple binary, version 4, which names no channels."""
    header = [(">i4", [4]), (">i2", [2020, 1, 1, 0, 0, 0]), (">i4", [0])]
    header += [(">i2", [raw.info["sfreq"], len(raw.ch_names), 1, 0, 0])]
    header += [(">i4", [raw.n_times]), (">i2", [0]), (">f4", _microvolts(raw).T)]
    path.write_bytes(b"".join(np.array(values, kind).tobytes() for kind, values in header))


def _gdf(raw, path):
    """Write GDF 1.25, in records of one second."""
    count, rate = len(raw.ch_names), int(raw.info["sfreq"])

    def each(value, kind):
        return np.full(count, value, kind).tobytes()

    fixed = b"GDF 1.25" + b"X X".ljust(160) + b"2020010100000000"
    fixed += np.array([256 * (count + 1), 0, 0, 0], "<i8").tobytes() + bytes(20)
    fixed += np.array(raw.n_times // rate, "<i8").tobytes()
    fixed += np.array([1, 1, count], "<u4").tobytes()
    channels = b"".join(name.encode().ljust(16) for name in raw.ch_names) + b" " * 80 * count
    channels += b"uV".ljust(8) * count + each(-100, "<f8") + each(100, "<f8")
    channels += each(-32000, "<i8") + each(32000, "<i8") + b" " * 80 * count
    channels += each(rate, "<i4") + each(3, "<i4") + bytes(32 * count)
    records = np.round(_microvolts(raw) * 320).reshape(count, -1, rate).swapaxes(0, 1)
    path.write_bytes(fixed + channels + records.astype("<i2").tobytes() + b"\1" + bytes(7))


def _cnt(raw, path):
    """Write Neuroscan's CNT with 16 bits a sample and an empty table of events."""
    count = len(raw.ch_names)
    samples = np.round(_microvolts(raw).T * 204.8).astype("<i2").tobytes()
    header = bytearray(900 + 75 * count)

    def put(offset, value, kind):
        packed = np.array(value, kind).tobytes()
        header[offset : offset + len(packed)] = packed

    put(0, b"Version 3.0", "S12")
    put(225, b"01/01/20", "S10")
    put(235, b"00:00:00", "S12")
    put(370, count, "<u2")
    put(376, raw.info["sfreq"], "<u2")
    put(864, raw.n_times, "<i4")
    put(886, len(header) + len(samples), "<i4")
    put(894, 1, "<i4")
    for index, name in enumerate(raw.ch_names):
        put(900 + 75 * index, name.encode(), "S10")
        put(900 + 75 * index + 19, [index % 2, index // 2], "<f4")
        put(900 + 75 * index + 59, 1, "<f4")
        put(900 + 75 * index + 71, 1, "<f4")
    path.write_bytes(header + samples + b"\2" + bytes(8))


def _mff(raw, path):
    """Write an .mff of a 32-channel net, whose other channels are flat."""
    net = np.zeros((33, raw.n_times), np.float32)
    net[: len(raw.ch_names)] = _microvolts(raw)
    signals = BinWriter(int(raw.info["sfreq"]))
    signals.add_block(net)
    writer = mffpy.Writer(str(path))
    writer.addxml("fileInfo", recordTime=datetime(2020, 1, 1, 0, 0, 0, 1, tzinfo=UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    writer.addbin(signals)
    writer.write()


NAMED = {"channel_names": CHANNELS}
BARE = {"sfreq": SFREQ}
# name: (the file's ending, its writer, the settings that it needs)
FORMATS = {
    "fif": ("_raw.fif", save, {}),
    "fif_gz": ("_raw.fif.gz", save, {}),
    "fif_epochs": ("-epo.fif", lambda raw, path: save(_epochs(raw), path), {}),
    "edf": (".edf", save, {}),
    "bdf": (".bdf", save, {}),
    "gdf": (".gdf", _gdf, {}),
    "cnt": (".cnt", _cnt, {}),
    "brainvision": (".vhdr", save, {}),
    "eeglab": (".set", save, {}),
    "eeglab_epochs": (".set", lambda raw, path: save(_epochs(raw), path), {}),
    "eeglab_hdf5": (".set", _eeglab_hdf5, {}),
    "egi": (".raw", _egi, NAMED),
    "mff": (".mff", _mff, {"channel_names": CHANNELS + [f"AUX{at}" for at in range(23)]}),
    "npy": (".npy", lambda raw, path: np.save(path, raw.get_data()), BARE | NAMED),
    "npy_epochs": (".npy", lambda raw, path: np.save(path, _epochs(raw).get_data()), BARE | NAMED),
    "mat": (
        ".mat",
        lambda raw, path: scipy.io.savemat(path, {"eeg": _microvolts(raw).T, "fs": SFREQ}),
        BARE | NAMED,
    ),
    "mat_hdf5": (".mat", lambda raw, path: _hdf5(path, {"eeg": _microvolts(raw)}), BARE | NAMED),
    "csv": (".csv", lambda raw, path: _text(raw, path, ",", names=True), BARE),
    "csv_european": (
        ".csv",
        lambda raw, path: _text(raw, path, ";", names=True, decimal=",", encoding="utf-16"),
        BARE,
    ),
    "tsv_rows": (".tsv", lambda raw, path: _text(raw, path, "\t", rows=True, names=True), BARE),
    "txt": (".txt", lambda raw, path: _text(raw, path, "  "), BARE | NAMED),
    "one_column": (".eea", lambda raw, path: _text(raw, path, "\n", rows=True), BARE | NAMED),
    "bids": ("", None, {}),
}


def write_cohort(folder, name, groups=GROUPS):
    """Write the cohort in one of `FORMATS`, and return its `data` settings."""
    ending, write, settings = FORMATS[name]
    folder.mkdir(parents=True, exist_ok=True)
    for number, subject in enumerate(groups):
        for offset, condition in enumerate(CONDITIONS):
            raw = make_raw(simulate(seed=2 * number + offset))
            if write is None:
                save_as_bids(raw, folder, subject, task=condition)
            else:
                write(raw, folder / f"sub-{subject}_{condition}{ending}")
    rows = [f"sub-{subject}\t{group}\n" for subject, group in groups.items()]
    (folder / "participants.tsv").write_text("participant_id\tgroup\n" + "".join(rows))
    pattern = {"pattern": f"SUBJECT_CONDITION{ending}"} if write else {}
    return {"path": str(folder)} | pattern | settings
