"""Samples and intensities: integers span [0, 1] by their type's range, and floats are as they are."""

import numpy as np
from numpy.typing import DTypeLike


def type_range(dtype: DTypeLike) -> tuple[float, float]:
    """The samples that stand for intensities 0 and 1."""
    dtype = np.dtype(dtype)
    if dtype.kind in "iu":
        limits = np.iinfo(dtype)
        return float(limits.min), float(limits.max)
    return 0.0, 1.0


def to_intensity(samples: np.ndarray) -> np.ndarray:
    """Floats, with no copy if `samples` are native float32 or float64 already."""
    if samples.dtype.kind == "f":
        return samples.astype(np.float32 if samples.dtype.itemsize <= 4 else np.float64, copy=False)
    low, high = type_range(samples.dtype)
    intensities = samples.astype(np.float32 if samples.dtype.itemsize <= 2 else np.float64)
    intensities -= low
    intensities /= high - low
    return intensities


def to_samples(intensities: np.ndarray, dtype: DTypeLike) -> np.ndarray:
    """Intensities as samples of `dtype`: rounded and clipped for integers, untouched for floats."""
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return intensities.astype(dtype, copy=False)
    low, high = type_range(dtype)
    samples = np.clip(intensities, 0, 1).astype(np.float32 if dtype.itemsize <= 2 else np.float64, copy=False)
    samples *= high - low
    samples += low
    # The top of a 64-bit range rounds up in float64, to a value that would wrap around.
    top = np.nextafter(high, 0) if dtype.itemsize == 8 else high
    return np.minimum(np.rint(samples, out=samples), top, out=samples).astype(dtype)
