"""PSNR and SSIM against a clean image."""

import math

import numpy as np

_STRIP_SAMPLES = 1 << 15  # few enough for SSIM's arrays to stay in the cache


def peak_of(reference: np.ndarray) -> float:
    """1 for intensities on [0, 1]; for other data, its range."""
    low, high = float(np.nanmin(reference)), float(np.nanmax(reference))
    return 1.0 if (low > -0.01 and high < 1.01) or low == high else high - low


def mean_square_error(image: np.ndarray, reference: np.ndarray) -> float:
    """Over the samples that both have."""
    errors = np.square(np.subtract(image, reference, dtype=np.float64))
    total = float(errors.mean())
    return (
        float(np.nan_to_num(errors).sum() / max(1, np.isfinite(errors).sum())) if math.isnan(total) else total
    )


def psnr(error: float, peak: float) -> float:
    """In dB, from a mean square error. A perfect match reads 300, since JSON has no infinity."""
    return -10 * math.log10(max(error / peak**2, 1e-30))


def _window_means(image: np.ndarray, window: int) -> np.ndarray:
    """Over every window that lies inside `image`."""
    for axis in range(image.ndim):
        lines = image.swapaxes(0, axis)
        count = len(lines) - window + 1
        total = lines[:count] + lines[1 : count + 1]
        for shift in range(2, window):
            total += lines[shift : count + shift]
        image = total.swapaxes(0, axis)
    image /= window**image.ndim
    return image


def _similarities(one: np.ndarray, other: np.ndarray, window: int) -> np.ndarray:
    """Wang's index at each window, for a peak of 1, written in the two images' sum and difference."""
    unbiased = 1 / (1 - window**-one.ndim)
    squares, spreads = [], []
    for image in (np.add(one, other, dtype=np.float64), np.subtract(one, other, dtype=np.float64)):
        squares.append(_window_means(image, window) ** 2)
        spreads.append(unbiased * (_window_means(image**2, window) - squares[-1]))
    brightness, structure = squares[0] + 2 * 0.01**2, spreads[0] + 2 * 0.03**2
    index = (brightness - squares[1]) * (structure - spreads[1])
    return np.asarray(index / ((brightness + squares[1]) * (structure + spreads[1])))


def ssim(image: np.ndarray, reference: np.ndarray, peak: float) -> float | None:
    """The mean over the channels of (C, Z, Y, X) images; None if no window fits.

    It equals scikit-image's, which takes as long to import as the rest of a run does.
    """
    scores = []
    for one, other in zip(image, reference, strict=True):
        one, other = one.squeeze() / peak, np.where(np.isnan(other), one, other).squeeze() / peak
        window = min((7, *one.shape)) if one.ndim else 0
        if window < 3:
            return None
        window -= 1 - window % 2
        count, step = len(one) - window + 1, max(window, _STRIP_SAMPLES * len(one) // one.size)
        strips = (slice(first, first + step + window - 1) for first in range(0, count, step))
        total = sum(_similarities(one[strip], other[strip], window).sum() for strip in strips)
        scores.append(total / math.prod(size - window + 1 for size in one.shape))
    return float(np.mean(scores))
