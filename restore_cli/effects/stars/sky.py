"""What lies under and between the stars: the ground, its noise, and the detector's flaws."""

import numpy as np
from scipy import ndimage

from restore_cli.model.gaps import fill_gaps

_MAD = 0.6745  # the median size of a standard normal
_BLOCK = 32  # pixels a side, over which the noise is taken for even
_FLAW = 5.0  # noise deviations
_LINE = 15  # pixels
_SAMPLED, UNDERSAMPLED = 2.5, 15.0  # the most that a star's peak does, if it is two pixels wide, or one


def filled(plane: np.ndarray, seen: np.ndarray) -> np.ndarray:
    return plane if seen.all() else fill_gaps(plane[None, None], seen[None, None])[0, 0]


def smoothly_filled(plane: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """With no steps in the gaps, which deconvolving would turn into ripples."""
    plane = filled(plane, seen)
    for side in () if seen.all() else (9, 5, 5, 3, 3):
        plane = np.where(seen, plane, ndimage.uniform_filter(plane, side))
    return plane


def stamps_of(plane: np.ndarray, centres: np.ndarray, reach: int) -> np.ndarray:
    """The square about each centre's pixel, with 0 beyond the frame."""
    lines = np.rint(centres).astype(int)[..., None] + np.arange(-reach, reach + 1)
    inside = np.clip(lines, 0, np.array(plane.shape)[:, None] - 1)
    is_in = inside == lines
    return plane[inside[:, 0, :, None], inside[:, 1, None, :]] * (is_in[:, 0, :, None] & is_in[:, 1, None, :])


def add_stamps(plane: np.ndarray, centres: np.ndarray, stamps: np.ndarray) -> None:
    reach = stamps.shape[-1] // 2
    for (top, left), stamp in zip((np.rint(centres).astype(int) - reach).tolist(), stamps, strict=True):
        part = plane[max(top, 0) : top + len(stamp), max(left, 0) : left + len(stamp)]
        part += stamp[max(-top, 0) :, max(-left, 0) :][: part.shape[0], : part.shape[1]]


def local_deviation(values: np.ndarray, seen: np.ndarray, side: int = _BLOCK) -> np.ndarray:
    """At each pixel, of `values` that are 0 on average. A few large ones do not sway it."""
    counts = [max(length // side, 1) for length in values.shape]
    sides = [length // count for length, count in zip(values.shape, counts, strict=True)]
    sizes = np.where(seen, np.abs(values), np.inf)[: counts[0] * sides[0], : counts[1] * sides[1]]
    blocks = np.sort(
        sizes.reshape(counts[0], sides[0], counts[1], sides[1]).swapaxes(1, 2).reshape(*counts, -1)
    )
    known = np.isfinite(blocks).sum(2, keepdims=True)
    medians = np.take_along_axis(blocks, known // 2, 2)[..., 0]
    is_told = known[..., 0] > blocks.shape[2] // 4
    medians = filled(medians, is_told) if is_told.any() else np.zeros_like(medians)
    # A quiet block is more often chance, or clipping, than a better detector.
    medians = np.maximum(medians, np.median(medians)) / _MAD
    zoom = np.divide(values.shape, counts)
    return np.asarray(ndimage.zoom(medians, zoom, order=1, mode="nearest", grid_mode=True))


def median_of_nine(plane: np.ndarray) -> np.ndarray:
    """As a median filter, in a fraction of its time."""

    def ordered(a: np.ndarray, b: np.ndarray, c: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        low, high = np.minimum(a, b), np.maximum(a, b)
        return np.minimum(low, c), np.maximum(low, np.minimum(high, c)), np.maximum(high, c)

    padded = np.pad(plane, 1, "reflect")
    columns = ordered(padded[:-2], padded[1:-1], padded[2:])
    return ordered(
        *(ordered(one[:, :-2], one[:, 1:-1], one[:, 2:])[2 - at] for at, one in enumerate(columns))
    )[1]


def noise_of(plane: np.ndarray, seen: np.ndarray, least: float) -> np.ndarray:
    """The deviation at each pixel, from samples two apart, since stacking and demosaicing join neighbours."""
    padded = np.pad(plane, 1, "symmetric")
    twist = (padded[2:, 2:] - padded[2:, :-2] - padded[:-2, 2:] + padded[:-2, :-2]) / 2
    return np.maximum(local_deviation(twist, seen), plane.dtype.type(least))


def flaws_of(plane: np.ndarray, noise: np.ndarray, sharpest: float = _SAMPLED) -> np.ndarray:
    """Hot and dead pixels, bad lines and cosmic rays. They rise `sharpest` times as far as those beside."""
    median = median_of_nine(plane)
    structure = median - ndimage.uniform_filter(median, 7)
    # A hollow is no star's peak, however much light is beside it.
    rise = plane - median
    scores = np.maximum(np.abs(rise) - np.where(rise > 0, sharpest, 1) * np.abs(structure), 0) / noise
    is_flaw = scores > _FLAW
    for axis in (0, 1):  # a bad line may be too faint to show in any one of its pixels
        signs = np.clip(np.sign(rise) * scores, -2, 2)
        is_flaw |= np.abs(ndimage.uniform_filter1d(signs, _LINE, axis)) > 1
    # The median gives way inside a thick flaw, and its rim is fainter.
    near = ndimage.binary_dilation(is_flaw, np.ones((3, 3)))
    if near.any():
        rest = np.abs(plane - filled(plane, ~near))
        is_flaw |= near & (rest > _FLAW * noise + 2 * sharpest * np.maximum(structure, 0))
    return is_flaw


def peaks_of(response: np.ndarray, is_allowed: np.ndarray) -> np.ndarray:
    """The places of the local maxima, the highest first."""
    places = np.argwhere(is_allowed & (response == ndimage.maximum_filter(response, 3)))
    return places[np.argsort(-response[tuple(places.T)], kind="stable")]


def are_apart(centres: np.ndarray, metric: np.ndarray, distance: float) -> np.ndarray:
    """Which have none before them within `distance`, once `metric` has been applied to them."""
    from scipy.spatial import KDTree

    is_apart = np.ones(len(centres), bool)
    is_apart[KDTree(centres @ metric).query_pairs(distance, output_type="ndarray")[:, 1]] = False
    return is_apart
