"""Point-spread functions: the named blurs, and the checks on one that a user brings."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from restore_cli.errors import InputError

_MOST_SAMPLES = 1 << 26
_WIDEST = 3  # of a blur, in the image's longest side
_ALWAYS_ALLOWED = 257  # samples across, which take no time whatever the image
_GAUSSIAN_SPAN = 12  # standard deviations, outside which float32 holds none of its light


def _gaussian(size: int, sigma: float, dimensions: int) -> np.ndarray:
    squares = (np.arange(size) - (size - 1) / 2) ** 2
    return reduce(np.multiply.outer, [np.exp((squares.min() - squares) / (2 * sigma**2))] * dimensions)


def _disk(radius: float, dimensions: int) -> np.ndarray:
    """Each pixel's share inside the circle, from 8 points a side in the pixels that it crosses."""
    axis = np.arange(-math.ceil(radius - 0.5), math.ceil(radius - 0.5) + 1.0)
    distance = np.sqrt(reduce(np.add.outer, [axis**2] * dimensions))
    psf = (distance <= radius).astype(float)
    crossed = np.nonzero(np.abs(distance - radius) < 0.9)
    points = (np.indices((8,) * dimensions).reshape(dimensions, 1, -1) - 3.5) / 8
    inside = np.square(axis[np.array(crossed)][:, :, None] + points).sum(0) <= radius**2
    psf[crossed] = inside.mean(1)
    return psf if psf.any() else np.ones_like(psf)


def _motion(length: float, degrees: float, dimensions: int) -> np.ndarray:
    """A line `length` pixels long, `degrees` anticlockwise from the X axis."""
    angle = math.radians(degrees) if dimensions > 1 else 0.0
    along = np.linspace(-0.5, 0.5, 16 * math.ceil(length), endpoint=False)
    along = (along - along.mean()) * length
    y, x = (np.rint(along * part).astype(int) for part in (-math.sin(angle), math.cos(angle)))
    psf = np.zeros((2 * np.abs(y).max() + 1, 2 * np.abs(x).max() + 1))
    np.add.at(psf, (y + len(psf) // 2, x + psf.shape[1] // 2), 1)
    return psf


def widest_for(shape: Sequence[int]) -> int:
    """The most samples that a blur of an image of that shape may span. A wider one leaves only its mean."""
    return max(_WIDEST * max(shape), _ALWAYS_ALLOWED)


def check_width(name: str, width: float, widest: float) -> None:
    if width > widest:
        raise InputError(
            f"{name} is {width:.0f} samples wide, over {_WIDEST} times the image, of which it would leave "
            "nothing to restore: give its size in pixels of this image"
        )


def named_psf(spec: str, dimensions: int, widest: float = math.inf) -> np.ndarray:
    """The PSF (Z, Y, X) for a blur as the schema spells it. In a volume, G and disk are 3-D."""
    kind, *words = spec.split(",")
    numbers = [float(word) for word in words]
    if kind == "G" and numbers[0] > widest:  # only its window may be that wide
        numbers[0] -= 2 * max((numbers[0] - _GAUSSIAN_SPAN * numbers[1] - 1) // 2, 0)
    check_width(f"blur {spec}", numbers[0] * (2 if kind == "disk" else 1), widest)
    if kind != "motion" and (numbers[0] * (2 if kind == "disk" else 1)) ** dimensions > _MOST_SAMPLES:
        raise InputError(f"blur {spec} is too large for a volume: give a smaller size")
    if kind == "G":
        psf = _gaussian(int(numbers[0]), numbers[1], dimensions)
    else:
        psf = _disk(numbers[0], dimensions) if kind == "disk" else _motion(numbers[0], numbers[1], dimensions)
    return (psf / psf.sum()).reshape((1,) * (3 - psf.ndim) + psf.shape)


def radius_of(psf: np.ndarray) -> float:
    """The root mean square distance of its light from its centroid."""
    places, light = np.indices(psf.shape).reshape(psf.ndim, -1), psf.clip(0).ravel()
    offsets = places - np.average(places, 1, light)[:, None]
    return math.sqrt(np.average(np.square(offsets).sum(0), weights=light))


def trimmed(psf: np.ndarray) -> np.ndarray:
    """Without the dark margin around the centre, which would only enlarge the canvas."""
    for axis in range(3):
        lit = np.flatnonzero(np.abs(psf).max(tuple({0, 1, 2} - {axis})) > 1e-9 * psf.max())
        centre = psf.shape[axis] // 2
        reach = int(np.abs(lit - centre).max())
        psf = psf.take(range(centre - reach, min(centre + reach + 1, psf.shape[axis])), axis)
    return psf


def stacked(psfs: Sequence[np.ndarray]) -> np.ndarray:
    """With dark margins that bring them to one shape, and keep each centre at size // 2."""
    sizes = np.array([psf.shape for psf in psfs])
    before, after = sizes // 2, sizes - sizes // 2
    margins = np.stack([before.max(0) - before, after.max(0) - after], -1)
    return np.array([np.pad(psf, margin) for psf, margin in zip(psfs, margins, strict=True)])


def as_volume(values: np.ndarray, dimensions: int, name: str) -> np.ndarray:
    """A user's PSF as a finite array (Z, Y, X). `name` is for messages."""
    psf = np.asarray(values, np.float64)
    if psf.ndim > dimensions:
        psf = np.atleast_1d(psf.squeeze())
    if psf.ndim > dimensions:
        raise InputError(
            f"{name} has {psf.ndim} dimensions and the input has {dimensions}: "
            "give a PSF that matches, or say with --axes ZYX that the input is a volume"
            + ", or with --psf-grid that these are PSFs for parts of the frame"
            * (dimensions == 2)
        )
    if not np.isfinite(psf).all():
        raise InputError(f"{name} holds NaN or infinite values: replace them with 0")
    if psf.size == 0:
        raise InputError(f"{name} is empty: give a bright spot on a black ground")
    return psf.reshape((1,) * (3 - psf.ndim) + psf.shape)


def with_unit_sum(psf: np.ndarray, name: str) -> np.ndarray:
    if not psf.sum() > 1e-3 * np.abs(psf).sum():
        raise InputError(f"{name} is empty (its sum is not positive): give a bright spot on a black ground")
    return psf / psf.sum()


def checked_psf(values: np.ndarray, dimensions: int, name: str) -> np.ndarray:
    """As `as_volume`, with sum 1."""
    psf = with_unit_sum(as_volume(values, dimensions, name), name)
    for axis, size in enumerate(psf.shape):
        mass = np.abs(psf).sum(tuple({0, 1, 2} - {axis}))
        offsets = np.arange(size) - size // 2
        shift = float((mass * offsets).sum() / mass.sum())
        # The second test finds a PSF with its centre in the corners, whose mean position is the middle.
        rim, middle = mass[np.abs(offsets) > 0.4 * size].sum(), mass[np.abs(offsets) <= 0.25 * size].sum()
        is_wrapped = (
            size > 8 and rim > 0.7 * mass.sum() and middle < 0.02 * mass.sum() and mass[0] == mass.max()
        )
        if abs(shift) > max(0.3 * size, 2.0) or is_wrapped:
            raise InputError(
                f"{name} is off-centre along {'ZYX'[axis]}, which would shift the picture: "
                "move its centre to size // 2 (numpy.fft.fftshift does that for one centred in the corner)"
            )
    return trimmed(psf)
