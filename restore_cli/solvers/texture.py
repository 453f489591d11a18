"""Brings back the texture and shading that a regulariser on differences flattens.

The solution says how much signal each local frequency holds, and the data is Wiener-filtered with that.
"""

from typing import Any

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.calling import Variant
from restore_cli.kernels.catalog import TEXTURE_BLOCK as SIDE
from restore_cli.model.bases import dct_matrix
from restore_cli.model.data_terms import noise_variance
from restore_cli.model.problem import Canvas

_STRIP = 256  # rows at a time, which keeps the padded copies small


def can_texture(canvas: Canvas) -> bool:
    is_whole = canvas.psf is None and canvas.weights is None and canvas.noise_model != "impulse"
    return is_whole and min(canvas.shape[2:]) >= SIDE


def _filtered_strip(data: np.ndarray, pilot: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """For (channel, Y, X) arrays with a margin of SIDE all round, which the result lacks."""
    # Colour channels are nearly copies of each other; across them too, the DCT gathers the signal.
    colours = dct_matrix(len(data)).astype(data.dtype)
    data, pilot = (np.ascontiguousarray(np.einsum("kc,cyx->kyx", colours, image)) for image in (data, pilot))
    sums, width = np.zeros_like(data), data.shape[2]
    for channel in range(len(data)):
        catalog.FILTER_BLOCKS.bind(
            Variant(data.dtype.name),
            data=data[channel],
            pilot=pilot[channel],
            variance=variance,
            sums=sums[channel],
            basis=dct_matrix(SIDE).astype(data.dtype),
            scratch=np.zeros((18, width), data.dtype),
        )()
    return np.einsum(
        "kc,kyx->cyx", colours * (catalog.TEXTURE_STRIDE / SIDE**2), sums[:, SIDE:-SIDE, SIDE:-SIDE]
    )


def textured(canvas: Canvas, u: np.ndarray, noise: float, gain: float | None) -> np.ndarray:
    """`noise` and `gain` are in the user's units. A volume is filtered plane by plane."""
    mode: Any = "wrap" if canvas.gradient.periodic else "symmetric"
    rows, columns = (np.pad(np.arange(length), SIDE, mode) for length in u.shape[2:])
    mean, result = float(canvas.data.mean()), np.empty_like(u)
    for z in range(u.shape[1]):
        for top in range(0, u.shape[2], _STRIP):
            window = rows[top : top + _STRIP + 2 * SIDE]
            data, pilot = (image[:, z].take(window, 1).take(columns, 2) for image in (canvas.data, u))
            above_mean = (pilot.mean(0) - mean) * np.float64(canvas.scale)
            variance = (noise_variance(above_mean, noise, gain) / canvas.scale**2).astype(u.dtype)
            result[:, z, top : top + _STRIP] = _filtered_strip(data, pilot, variance)
    return np.clip(result, *canvas.box, out=result)
