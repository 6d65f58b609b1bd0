"""Multivariate interaction measure: all the lagged coherence between two nodes' components."""

import numpy as np

from core import Coefficients, Matrix, Measure, hookimpl

WEAKEST = 1e-8  # A direction with less than this share of a node's power is round-off.


def mim(z: Coefficients) -> Matrix:
    """Return tr(Re(S_aa)⁻¹ Im(S_ab) Re(S_bb)⁻¹ Im(S_ab)ᵀ), where S is the cross-spectrum.

    With one component a node, as on the scalp, this is the square of imaginary coherence.
    """
    frames, freqs, *_, nodes, components = z.shape
    total = np.zeros((frames, nodes * components, nodes * components), np.float32)
    for each in z.reshape(frames, freqs, -1, nodes, components).swapaxes(0, 1):
        parts = np.concatenate([each.real, each.imag], axis=1).swapaxes(1, 2).astype(float)
        powers, axes = np.linalg.eigh(parts.swapaxes(2, 3) @ parts)
        gains = np.where(powers > WEAKEST * powers[..., -1:], powers, np.inf) ** -0.5
        white = ((axes * gains[:, :, None]).swapaxes(2, 3) @ parts.swapaxes(2, 3)).astype("f4")
        real, imaginary = np.split(white.reshape(frames, nodes * components, -1), 2, axis=2)
        product = imaginary @ real.swapaxes(1, 2)
        total += (product - product.swapaxes(1, 2)) ** 2
    blocks = total.reshape(frames, nodes, components, nodes, components)
    return blocks.sum(axis=(2, 4)) * ~np.eye(nodes, dtype=bool) / freqs


@hookimpl
def synchrostate_measures() -> list[Measure]:
    return [
        Measure(
            "mim",
            mim,
            bounds=(0, np.inf),
            batched=True,
            transform="fourier",
            window="epoch",
            components=True,
            lagged=True,
            label="MIM",
            methods="The multivariate interaction measure (MIM) sums the squared imaginary "
            "coherence over all directions of two nodes, after whitening each.",
            citation="Ewald et al. (2012), NeuroImage 60, 476-488",
        )
    ]
