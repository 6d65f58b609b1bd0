"""Which frequencies a band holds, and which samples each frame covers."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from core.errors import SynchrostateError, warn
from core.transforms.settings import Band, Framing
from core.transforms.wavelets import load_wavelet

EDGE_SIGMAS = 2
LEAST_SIGMAS = 3
COMFORTABLE_SIGMAS = 6
LEAST_WINDOW = 4  # samples; a Hann taper zeroes two of them
ROUND_OFF = 1e-6


@dataclass(frozen=True)
class Frames:
    """Frames of `length` samples, with nominal times in `seconds` from the epoch's start.

    A frame may overhang `usable`, the samples that count.
    """

    centres: NDArray[np.intp]
    seconds: NDArray[np.floating]
    length: int
    usable: range

    def __len__(self) -> int:
        return len(self.centres)

    def __getitem__(self, chosen: slice | NDArray[np.bool_]) -> Self:
        return replace(self, centres=self.centres[chosen], seconds=self.seconds[chosen])

    @property
    def starts(self) -> NDArray[np.intp]:
        return self.centres - self.length // 2

    @property
    def span(self) -> range:
        """The usable samples from the first frame's start to the last one's end."""
        first, last = self.centres[[0, -1]] - self.length // 2
        return range(max(first, self.usable.start), min(last + self.length, self.usable.stop))


def check_framing(framing: Framing) -> None:
    """Refuse settings that no data could satisfy."""
    if framing.transform == "morlet":
        load_wavelet(framing.wavelet)
    elif framing.window == "instant":
        raise SynchrostateError(
            "The Fourier transform needs a stretch of signal, so connectivity.window cannot be "
            "instant. Set it to sliding or epoch, or set connectivity.transform=morlet."
        )


def edge_seconds(band: Band, framing: Framing) -> float:
    """Return how far from each end of an epoch the coefficients are distorted."""
    if framing.transform == "fourier":
        return 0.0
    return EDGE_SIGMAS * load_wavelet(framing.wavelet).sigma(band.low)


def lay_out(
    samples: int, sfreq: float, band: Band, framing: Framing
) -> tuple[NDArray[np.float64], Frames]:
    """Return the frequencies and the frames of an epoch, or say why there can be none."""
    check_framing(framing)
    if framing.transform == "morlet":
        freqs = morlet_frequencies(samples, sfreq, band, framing.wavelet)
        return freqs, _frames(
            samples, sfreq, usable_samples(samples, sfreq, band, framing), framing
        )
    frames = _frames(samples, sfreq, range(samples), framing)
    return fourier_frequencies(frames.length, sfreq, band), frames


def morlet_frequencies(samples: int, sfreq: float, band: Band, wavelet: str) -> NDArray[np.float64]:
    """Return 1 Hz steps from the band's lower edge, and its upper edge."""
    check_nyquist(band, sfreq)
    needed = LEAST_SIGMAS * load_wavelet(wavelet).sigma(band.low)
    if samples / sfreq < needed:
        raise SynchrostateError(
            f"Epochs of {samples / sfreq:.3g} s are too short for a wavelet at {band.low:g} Hz, "
            f"which needs {needed:.3g} s. Use longer epochs, or raise band.low."
        )
    return np.append(np.arange(band.low, band.high - ROUND_OFF), band.high)


def doubt_short_epochs(samples: int, sfreq: float, band: Band, wavelet: str) -> None:
    wanted = COMFORTABLE_SIGMAS * load_wavelet(wavelet).sigma(band.low)
    if samples / sfreq < wanted:
        warn(
            f"Epochs of {samples / sfreq:.3g} s are short for a wavelet at {band.low:g} Hz: their "
            f"edges distort most samples. Use epochs of {wanted:.3g} s or more, or raise band.low."
        )


def fourier_points(length: int, sfreq: float) -> int:
    """Return a window's length once it is padded to at least 1 s."""
    return max(length, round(sfreq))


def fourier_frequencies(length: int, sfreq: float, band: Band) -> NDArray[np.float64]:
    """Return the frequencies of a window's bins that lie in the band, edges included."""
    check_nyquist(band, sfreq)
    if length < LEAST_WINDOW:
        raise SynchrostateError(
            f"A window of {length} samples is too short for a Fourier transform. "
            "Use longer epochs, or raise connectivity.width."
        )
    points = fourier_points(length, sfreq)
    freqs = np.arange(1, points // 2 + 1) * sfreq / points
    inside = (freqs > band.low - ROUND_OFF) & (freqs < band.high + ROUND_OFF)
    if not inside.any():
        raise SynchrostateError(
            f"The band {band.low:g}-{band.high:g} Hz holds none of the Fourier transform's "
            f"frequencies, which are {sfreq / points:.3g} Hz apart. Widen band.low and band.high."
        )
    return freqs[inside]


def check_nyquist(band: Band, sfreq: float) -> None:
    if band.high >= sfreq / 2:
        raise SynchrostateError(
            f"The band {band.low:g}-{band.high:g} Hz reaches the Nyquist frequency of data "
            f"sampled at {sfreq:g} Hz. Set band.high below {sfreq / 2:g}."
        )


def usable_samples(samples: int, sfreq: float, band: Band, framing: Framing) -> range:
    """Return the whole epoch, less its distorted edges if they are to be trimmed."""
    edge = int(np.ceil(edge_seconds(band, framing) * sfreq)) if framing.trim_edges else 0
    if samples <= 2 * edge:
        raise SynchrostateError(
            f"Trimming {edge / sfreq:.3g} s from each end leaves nothing of epochs of "
            f"{samples / sfreq:.3g} s. Use longer epochs, or set connectivity.trim_edges=false."
        )
    return range(edge, samples - edge)


def window_length(samples: int, sfreq: float, framing: Framing) -> int:
    """Return the samples in a sliding window."""
    length = round(framing.width * sfreq)
    if not 1 <= length <= samples:
        raise SynchrostateError(
            f"connectivity.width={framing.width:g} does not fit the epochs. Set it between one "
            f"sample ({1 / sfreq:.3g} s) and their length ({samples / sfreq:.3g} s)."
        )
    return length


def _frames(samples: int, sfreq: float, usable: range, framing: Framing) -> Frames:
    if framing.window == "instant":
        centres = np.arange(usable.start, usable.stop)
        return Frames(centres, centres / sfreq, 1, usable)
    if framing.window == "epoch":
        return Frames(np.array([samples // 2]), np.array([samples / sfreq / 2]), samples, usable)
    return _sliding_frames(samples, sfreq, usable, framing)


def _sliding_frames(samples: int, sfreq: float, usable: range, framing: Framing) -> Frames:
    length = window_length(samples, sfreq, framing)
    hop = framing.step * sfreq
    if hop < 1 - ROUND_OFF:
        raise SynchrostateError(
            f"connectivity.step={framing.step:g} is less than one sample at {sfreq:g} Hz. "
            f"Set it to {np.ceil(1e4 / sfreq) / 1e4:g} or more."
        )
    # Centres stop short of the last sample, so an epoch has the same frames with or without
    # the end point that MNE includes.
    count = int(np.ceil((samples - 1) / hop - ROUND_OFF))
    steps = np.arange(framing.trim, count - framing.trim)
    frames = Frames(np.rint(steps * hop).astype(np.intp), steps * framing.step, length, usable)
    frames = frames[(frames.centres >= usable.start) & (frames.centres < usable.stop)]
    if not len(frames):
        raise SynchrostateError(
            f"Epochs of {samples / sfreq:.3g} s hold {count} windows, and trimming leaves none. "
            "Lower connectivity.trim or connectivity.step, or use longer epochs."
        )
    return frames
