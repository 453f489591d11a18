"""Means and changes of size along the last two axes."""

import numpy as np

_SLOPE_SIDE = 5  # of the squares in which an image is fitted to its guide


def _padded(image: np.ndarray, axis: int, margin: int) -> np.ndarray:
    return np.pad(
        image, [(margin * (one == axis % image.ndim),) * 2 for one in range(image.ndim)], "symmetric"
    )


def local_means(image: np.ndarray, side: int) -> np.ndarray:
    """Over a square of an odd `side`, with a reflecting border."""
    for axis in (-2, -1):
        length, lines = image.shape[axis], _padded(image, axis, side // 2).swapaxes(axis, 0)
        total = lines[:length].copy("K")
        for shift in range(1, side):
            total += lines[shift : shift + length]
        total /= side
        image = total.swapaxes(axis, 0)
    return image


def along_guide(image: np.ndarray, guide: np.ndarray, side: int, damping: float) -> np.ndarray:
    """Average the lines through `guide` that fit each square: He, Sun and Tang's guided filter."""
    centre, mean = local_means(guide, side), local_means(image, side)
    slopes = local_means(guide * image, side) - centre * mean
    slopes /= local_means(guide**2, side) - centre**2 + damping
    return local_means(slopes, side) * guide + local_means(mean - slopes * centre, side)


def halved(image: np.ndarray) -> np.ndarray:
    if any(odd := [length % 2 for length in image.shape[-2:]]):
        image = np.pad(image, [(0, 0)] * (image.ndim - 2) + [(0, one) for one in odd], "edge")
    rows = image[..., ::2, :] + image[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) / 4


def doubled(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Each sample becomes two along each axis, which have its mean and its slope."""
    for axis in (-2, -1):
        slopes, wider = np.gradient(image, axis=axis), list(image.shape)
        slopes /= 4
        wider[axis] *= 2
        pairs = np.empty(wider, image.dtype).swapaxes(axis, 0)
        np.subtract(image, slopes, out=pairs[::2].swapaxes(axis, 0))
        np.add(image, slopes, out=pairs[1::2].swapaxes(axis, 0))
        image = pairs[: shape[axis]].swapaxes(axis, 0)
    return image


def doubled_along(
    image: np.ndarray, guide: np.ndarray, fine: np.ndarray, damping: np.ndarray | float
) -> np.ndarray:
    """With as much of the detail of `fine` as `image` has of that of `guide`, which is `fine` halved."""
    detail, own = (one - local_means(one, 3) for one in (guide, image))
    slopes = local_means(own * detail, _SLOPE_SIDE)
    slopes /= local_means(detail**2, _SLOPE_SIDE) + damping
    return doubled(image, fine.shape) + doubled(slopes, fine.shape) * (fine - doubled(guide, fine.shape))
