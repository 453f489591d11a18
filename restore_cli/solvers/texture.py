"""Brings back the texture and shading that a regulariser on differences flattens.

The solution says how much signal each local frequency holds, and the data is Wiener-filtered with that.
"""

from typing import Any

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.calling import Variant
from restore_cli.kernels.catalog import TEXTURE_BLOCK as SIDE
from restore_cli.model.bases import Basis, dct_matrix, wrapped
from restore_cli.model.data_terms import noise_variance
from restore_cli.model.problem import Canvas

_FREQUENCIES = 128  # along each axis, to integrate the noise spectrum over
_DAMPING = 0.3  # of the inverse filter, over the noise's share of the data's spread
_STRIP = 256  # rows at a time, which keeps the padded copies small


def can_texture(canvas: Canvas) -> bool:
    is_whole = canvas.weights is None or canvas.weights[canvas.frame].all()
    is_planar = canvas.psf is None or len(canvas.psf) == 1
    return bool(is_whole) and is_planar and canvas.noise_model != "impulse" and min(canvas.shape[2:]) >= SIDE


def _unblurred(canvas: Canvas, u: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """`u` plus its residual deblurred linearly; and the noise's gain at each block frequency."""
    assert canvas.psf is not None
    blur, damping = canvas.convolution(threads=1), _DAMPING * max(noise / canvas.scale, 1e-6)
    assert blur is not None
    residual = canvas.data - blur.apply(u)
    if canvas.weights is not None:
        residual *= canvas.weights
    residual = blur.adjoint(residual)
    basis = Basis(canvas.shape, canvas.real)
    spectrum = basis.of(residual)
    spectrum /= np.square(basis.blur_symbol(canvas.psf)).sum(1, keepdims=True) + damping
    correction = np.empty_like(u)
    basis.inverse(spectrum, correction)()
    power = np.abs(np.fft.fft2(wrapped(canvas.psf, (1, _FREQUENCIES, _FREQUENCIES))[0])) ** 2
    # Each block frequency's share of each fine frequency.
    shares = np.abs(np.fft.fft(dct_matrix(SIDE), _FREQUENCIES)) ** 2 / _FREQUENCIES
    return u + correction, shares @ (power / (power + damping) ** 2) @ shares.T


def _filtered_strip(
    data: np.ndarray, pilot: np.ndarray, variance: np.ndarray, colouring: np.ndarray
) -> np.ndarray:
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
            colouring=colouring.astype(data.dtype),
            scratch=np.zeros((18, width), data.dtype),
        )()
    return np.einsum(
        "kc,kyx->cyx", colours * (catalog.TEXTURE_STRIDE / SIDE**2), sums[:, SIDE:-SIDE, SIDE:-SIDE]
    )


def textured(canvas: Canvas, u: np.ndarray, noise: float, gain: float | None) -> np.ndarray:
    """`noise` and `gain` are in the user's units. A volume is filtered plane by plane."""
    mode: Any = "wrap" if canvas.gradient.periodic else "symmetric"
    rows, columns = (np.pad(np.arange(length), SIDE, mode) for length in u.shape[2:])
    source, colouring = (
        _unblurred(canvas, u, noise) if canvas.psf is not None else (canvas.data, np.ones((SIDE, SIDE)))
    )
    mean, result = float(canvas.data.mean()), np.empty_like(u)
    for z in range(u.shape[1]):
        for top in range(0, u.shape[2], _STRIP):
            window = rows[top : top + _STRIP + 2 * SIDE]
            data, pilot = (image[:, z].take(window, 1).take(columns, 2) for image in (source, u))
            above_mean = (pilot.mean(0) - mean) * np.float64(canvas.scale)
            variance = (noise_variance(above_mean, noise, gain) / canvas.scale**2).astype(u.dtype)
            result[:, z, top : top + _STRIP] = _filtered_strip(data, pilot, variance, colouring)
    return np.clip(result, *canvas.box, out=result)
