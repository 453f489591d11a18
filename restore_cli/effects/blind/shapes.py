"""Square kernels of odd size and sum 1: the parametric ones, and the tidying of a free-form one."""

import math

import numpy as np
from scipy import ndimage

from restore_cli.effects.blind.grid import REAL
from restore_cli.model.psf import named_psf

POINT = np.ones((1, 1), REAL)
_FAINT = 0.03  # of the peak: more clears more noise from a kernel, and breaks its fast, faint stretches
_LEAST_ISLAND = 0.03  # of the light: more drops more ghosts, and more real pieces of a broken trail


def normalised(kernel: np.ndarray) -> np.ndarray:
    return (kernel / kernel.sum()).astype(REAL)


def odd(size: float) -> int:
    return max(3, int(size) // 2 * 2 + 1)


def disc(radius: float) -> np.ndarray:
    return normalised(named_psf(f"disk,{radius}", 2)[0])


def gaussian(sigma: float) -> np.ndarray:
    return normalised(named_psf(f"G,{2 * math.ceil(3 * sigma) + 1},{sigma}", 2)[0]) if sigma else POINT


def line(down: float, right: float, rest: float = 0.0) -> np.ndarray:
    """An even movement by this many pixels, after a `rest` for that share of the time."""
    length, degrees = math.hypot(down, right), math.degrees(math.atan2(-down, right))
    kernel = named_psf(f"motion,{length},{degrees}", 2)[0]
    kernel = np.pad(kernel, [((max(kernel.shape) - size) // 2,) * 2 for size in kernel.shape])
    rows, columns = np.indices(kernel.shape) - len(kernel) // 2
    at_start = kernel * (rows * down + columns * right < (1.5 - length / 2) * length)
    return normalised((1 - rest) * kernel + rest * at_start / (at_start.sum() or 1))


def softened(kernel: np.ndarray, sigma: float) -> np.ndarray:
    if not sigma:
        return kernel
    return normalised(ndimage.gaussian_filter(np.pad(kernel, math.ceil(3 * sigma)), sigma, mode="constant"))


def pruned(kernel: np.ndarray, strength: float = 1.0) -> np.ndarray:
    """Without its faint samples, and the specks that stand apart."""
    islands, _ = ndimage.label(kernel > strength * _FAINT * kernel.max(), np.ones((3, 3)))
    light = np.bincount(islands.ravel(), kernel.ravel())
    light[0] = 0
    return normalised(kernel * (light >= min(strength * _LEAST_ISLAND * light.sum(), light.max()))[islands])


def _bounds(kernel: np.ndarray) -> np.ndarray:
    """The first and last lit row, and the same of the columns."""
    return np.array([np.flatnonzero(kernel.any(axis))[[0, -1]] for axis in (1, 0)])


def extent(kernel: np.ndarray) -> int:
    return int(np.ptp(_bounds(kernel), axis=1).max()) + 1


def centroid(kernel: np.ndarray) -> np.ndarray:
    return np.indices(kernel.shape).reshape(2, -1) @ kernel.ravel().astype(float)


def deviations(kernel: np.ndarray) -> np.ndarray:
    """The standard deviation across the kernel and along it."""
    offsets = np.indices(kernel.shape).reshape(2, -1) - centroid(kernel)[:, None]
    return np.sqrt(np.maximum(np.linalg.eigvalsh(offsets * kernel.ravel() @ offsets.T), 0))


def fullness(kernel: np.ndarray) -> float:
    """Its area over that of a Gaussian with its deviations: near 1 for a spot or a line, less for a cross."""
    return float(1 / np.square(kernel).sum() / (4 * np.pi * np.hypot(deviations(kernel), 0.3).prod()))


def core_share(kernel: np.ndarray) -> float:
    """The most light in a square a quarter as wide: a third for a trail, more for a spot with arms."""
    side = odd(extent(kernel) / 4)
    return float(ndimage.uniform_filter(kernel, side, mode="constant").max()) * side**2


def symmetry(kernel: np.ndarray) -> float:
    """The correlation with its own half turn about the centroid."""
    even = softened(_sampled(kernel, centroid(kernel), 1, 2 * len(kernel) + 1), 1)
    return float(np.vdot(even, even[::-1, ::-1]) / np.vdot(even, even))


def _sampled(kernel: np.ndarray, centre: np.ndarray, zoom: float, size: int) -> np.ndarray:
    points = (np.indices((size, size)) - size // 2) / zoom + centre[:, None, None]
    sampled = ndimage.map_coordinates(kernel, points, order=1, mode="grid-constant")
    return normalised(sampled) if sampled.any() else np.pad(POINT, size // 2)


def framed(kernel: np.ndarray, size: int, zoom: float = 1.0) -> np.ndarray:
    """Enlarged by `zoom`, in a window of `size` that leaves it room to grow on every side."""
    middle = _bounds(kernel).mean(1)
    if extent(kernel) * zoom > size - 2:
        middle = centroid(kernel)
    return _sampled(kernel, np.rint(middle), zoom, size)


def centred(kernel: np.ndarray, zoom: float = 1.0, most: int = 1 << 16) -> np.ndarray:
    """Enlarged by `zoom`, with its centroid as near the middle as a window of at most `most` allows."""
    bounds, centre = _bounds(kernel), np.rint(centroid(kernel))
    reach = math.ceil((np.abs(bounds - centre[:, None]).max() + 1) * zoom - 1)
    reach = min(reach, (most - 1) // 2)
    if extent(kernel) * zoom <= 2 * reach + 1:
        centre = np.clip(centre, bounds[:, 1] - reach / zoom, bounds[:, 0] + reach / zoom)
    return _sampled(kernel, centre, zoom, 2 * reach + 1)


def enlarged(kernel: np.ndarray, zoom: float, most: int) -> np.ndarray:
    """About its middle, in a window of at most `most`."""
    return _sampled(kernel, np.full(2, len(kernel) // 2), zoom, odd(min(len(kernel) * zoom, most - 1)))


def resized(kernel: np.ndarray, zoom: float) -> np.ndarray:
    """Centred, and smoothed first if it shrinks, so that no sample falls between the new ones."""
    return centred(softened(kernel, 0.3 / zoom if zoom < 1 else 0), zoom)


def squared(psf: np.ndarray) -> np.ndarray:
    """A PSF of any shape as a kernel: square, odd and centred."""
    size = odd(max(psf.shape) + 2)
    return centred(
        np.pad(psf.clip(0), [(0, size - side) for side in psf.shape]).astype(np.float32), most=size
    )


def _correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    shape = (len(first) + len(second),) * 2
    return np.fft.irfft2(np.fft.rfft2(first, shape) * np.fft.rfft2(second, shape).conj(), shape)


def likeness(first: np.ndarray, second: np.ndarray) -> float:
    """The correlation of two kernels at their best shift: 1 if they are the same."""
    return float(_correlation(first, second).max() / (np.linalg.norm(first) * np.linalg.norm(second)))


def aligned(kernel: np.ndarray, model: np.ndarray) -> np.ndarray:
    """In the window of `model`, at the shift where they are most alike."""
    products, size = _correlation(kernel, model), len(model)
    shift = np.array(np.unravel_index(products.argmax(), products.shape))
    return np.roll(np.pad(kernel, (0, size)), -shift, (0, 1))[:size, :size]
