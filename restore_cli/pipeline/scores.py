"""PSNR and SSIM against a clean image."""

import math

import numpy as np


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


def ssim(image: np.ndarray, reference: np.ndarray, peak: float) -> float | None:
    """The mean over the channels of (C, Z, Y, X) images; None if no window fits."""
    from skimage.metrics import structural_similarity

    scores = []
    for one, other in zip(image, reference, strict=True):
        one, other = one.squeeze() / peak, np.where(np.isnan(other), one, other).squeeze() / peak
        window = min((7, *one.shape)) if one.ndim else 0
        if window < 3:
            return None
        scores.append(structural_similarity(one, other, win_size=window - 1 + window % 2, data_range=1.0))
    return float(np.mean(scores))
