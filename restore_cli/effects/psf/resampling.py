"""Moves a PSF by a fraction of a sample, or onto another grid, keeping its light."""

import math
from collections.abc import Sequence

import numpy as np

_LOBES = 3  # of the Lanczos kernel: more keep a narrow peak's width better, and ring further


def _running_sum_at(edges: np.ndarray, length: int) -> np.ndarray:
    """Row i gives, from `length` samples, the light that lies before position edges[i]."""
    knots = np.floor(edges + 0.5)[:, None] + np.arange(1 - _LOBES, _LOBES + 1)  # knot j is at j − ½
    distance = edges[:, None] + 0.5 - knots
    taps = np.sinc(distance) * np.sinc(distance / _LOBES)
    taps /= taps.sum(1, keepdims=True)
    # A running sum is a ramp, which Lanczos's taps would leave rippled without this correction.
    centred = distance - distance.mean(1, keepdims=True)
    taps -= centred * (taps * distance).sum(1, keepdims=True) / np.square(centred).sum(1, keepdims=True)
    return np.einsum("ek,ekl->el", taps, knots[:, :, None] > np.arange(length))


def shares_of(length: int, middle: float, step: float, half: int) -> np.ndarray:
    """What each of the new samples about `middle` takes of each of `length` old ones."""
    return np.diff(_running_sum_at(middle + step * (np.arange(-half, half + 2) - 0.5), length), axis=0)


def resampled(
    psf: np.ndarray,
    centre: Sequence[float],
    steps: Sequence[float] = (1.0, 1.0, 1.0),
    reach: Sequence[int] | None = None,
) -> np.ndarray:
    """`psf` on an odd grid about `centre`, whose samples are `steps` of the old ones wide.

    Each new sample collects the light that falls on it, as a pixel does. The grid has `reach` samples
    on each side of its centre, or enough for all of `psf`. Axes of length 1 stay as they are.
    """
    for axis, (length, middle, step) in enumerate(zip(psf.shape, centre, steps, strict=True)):
        if length > 1:
            half = math.ceil((max(middle, length - 1 - middle) + 0.5) / step - 0.5 - 1e-9)
            half = half if reach is None else reach[axis]
            shares = shares_of(length, middle, step, half)
            psf = np.moveaxis(np.tensordot(shares, psf, (1, axis)), 0, axis)
    return psf


def normalised(psf: np.ndarray) -> np.ndarray:
    """Without the negative light that noise or interpolation left, and with sum 1."""
    psf = np.maximum(psf, 0)
    return psf / psf.sum()


def centre_of_mass(psf: np.ndarray) -> np.ndarray:
    profiles = (psf.sum(tuple({0, 1, 2} - {axis})) for axis in range(3))
    return np.array([profile @ np.arange(len(profile)) for profile in profiles]) / psf.sum()


def mirrored(psf: np.ndarray) -> np.ndarray:
    """Turned about its centre: a kernel for correlation, made one for convolution."""
    return np.pad(psf, [(0, 1 - size % 2) for size in psf.shape])[::-1, ::-1, ::-1].copy()


def scaled(psf: np.ndarray, factor: float) -> np.ndarray:
    """`psf` made `factor` times as wide: a point if that is 0, and mirrored if it is negative.

    Its centre of mass stays put, and so does the picture.
    """
    if factor == 0:
        return np.ones((1, 1, 1))
    psf, factor = mirrored(psf) if factor < 0 else psf, abs(factor)
    if factor == 1:
        return psf
    middle, pivot = np.array(psf.shape) // 2, centre_of_mass(psf)
    return normalised(resampled(psf, pivot + (middle - pivot) / factor, (1 / factor,) * 3))
