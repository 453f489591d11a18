"""Convolution with a PSF (Z, Y, X) centred at size // 2, with a periodic or a reflecting border."""

from typing import Any, Protocol

import numpy as np

from restore_cli.kernels.fft_plan import fast_length
from restore_cli.kernels.runtime.calling import buffer
from restore_cli.model.bases import Basis

Frame = tuple[slice, ...]
_BULK = 0.9  # of a PSF's light: more wraps less of it, on a larger grid
_NEAR = 12  # samples of margin that are not shared, since the PSF's sharp core reaches into them
_DEEP = 32  # samples of margin that hold all that a stack can tell of its surroundings


def bulk_of(psf: np.ndarray) -> list[int]:
    """How far from its centre the PSF sends most of its light, along each axis."""
    reaches = []
    for axis, size in enumerate(psf.shape):
        profile = np.abs(psf).sum(tuple({0, 1, 2} - {axis}))
        within = np.cumsum(np.bincount(np.abs(np.arange(size) - size // 2), profile))
        reaches.append(int(np.searchsorted(within, _BULK * within[-1])))
    return reaches


def _margin(kind: str, size: int, length: int, bulk: int, is_axial: bool) -> int:
    """On both sides together, along one axis."""
    if kind == "deep" and is_axial:
        return max(size // 2 + 1, _DEEP)
    return max(min(bulk, length, _DEEP if kind == "deep" else length), min(2 * bulk + 2, _NEAR))


def padded_grid(
    shape: tuple[int, ...], psf: np.ndarray, margin: str = "full"
) -> tuple[tuple[int, ...], Frame]:
    """A fast shape for every pixel whose light reaches an image of `shape`, and the image's place in it.

    A short margin holds only the bulk of the PSF's light, and opposite sides share it. That is far
    cheaper for a PSF as large as the image. Sideways, the light that wraps is faint and smooth, and the
    margin's unknown pixels make up for it. Along Z it is not, since every plane of a cone holds as much
    as any other, and what wraps leaves bright sheets. So a deep margin lets no plane's light wrap.
    """
    grid, frame = [shape[0]], [slice(0, shape[0])]
    bulks = psf.shape if margin == "full" else bulk_of(psf)
    for axis, (length, size, bulk) in enumerate(zip(shape[1:], psf.shape, bulks, strict=True)):
        if margin != "full":
            size = min(size, _margin(margin, size, length, bulk, axis == 0) + 1)
        grid.append(fast_length(length + size - 1))
        before = size - 1 - size // 2 + (grid[-1] - (length + size - 1)) // 2
        frame.append(slice(before, before + length))
    return tuple(grid), tuple(frame)


def margins(grid: tuple[int, ...], frame: Frame) -> list[tuple[int, int]]:
    return [(part.start, length - part.stop) for length, part in zip(grid, frame, strict=True)]


def is_symmetric(psf: np.ndarray) -> bool:
    """Whether each axis is a mirror about the centre, which is what the cosine basis needs."""
    centred = np.pad(psf, [(0, 1 - size % 2) for size in psf.shape])
    return all(np.abs(centred - np.flip(centred, axis)).max() <= 1e-7 * psf.max() for axis in range(3))


def fold_margins(padded: np.ndarray, widths: list[tuple[int, int]], mode: Any) -> None:
    """The adjoint of `np.pad`, in place: adds each copy back onto the sample that it copied."""
    for axis, (before, after) in enumerate(widths):
        if before or after:
            lines, length = padded.swapaxes(axis, 0), padded.shape[axis] - before - after
            sources = before + np.pad(np.arange(length), (before, after), mode)
            for outside in (*range(before), *range(before + length, len(lines))):
                lines[sources[outside]] += lines[outside]


class Operator(Protocol):
    def apply(self, image: np.ndarray) -> np.ndarray: ...

    def adjoint(self, image: np.ndarray) -> np.ndarray: ...


class Identity:
    """What `Convolution` is when nothing blurs."""

    def apply(self, image: np.ndarray) -> np.ndarray:
        return image

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        return image


class Convolution:
    """The operator and its adjoint on images of one shape. It keeps scratch arrays: one thread at a time."""

    def __init__(
        self, psf: np.ndarray, shape: tuple[int, ...], real: str, periodic: bool, threads: int
    ) -> None:
        whole = tuple(slice(0, length) for length in shape)
        grid, frame = (shape, whole) if periodic else padded_grid(shape, psf)
        self._frame: Frame = frame
        self._margins = margins(grid, self._frame)
        basis = Basis(grid, real, threads=threads)
        self._image, spectrum, symbol = buffer(grid, real), basis.new_spectrum(), basis.blur_symbol(psf)
        self._filters = {sign: basis.filtering(self._image, spectrum, symbol, sign) for sign in (1, -1)}

    def apply(self, image: np.ndarray) -> np.ndarray:
        """The result is a view that the next call overwrites."""
        same = image.shape == self._image.shape
        self._image[...] = image if same else np.pad(image, self._margins, "symmetric")
        self._filters[1]()
        return self._image[self._frame]

    def adjoint(self, image: np.ndarray) -> np.ndarray:
        """The result is a view that the next call overwrites."""
        if image.shape != self._image.shape:
            image = image.copy()  # it may be the view that `apply` returned
            self._image.fill(0)
        self._image[self._frame] = image
        self._filters[-1]()
        fold_margins(self._image, self._margins, "symmetric")
        return self._image[self._frame]


class Preconditioner:
    """Divides by the eigenvalues of a periodic operator. It keeps scratch arrays: one thread at a time."""

    def __init__(self, basis: Basis) -> None:
        self._image, spectrum = buffer(basis.shape, basis.real), basis.new_spectrum()
        self._gains = buffer((spectrum.shape[1], 1, spectrum.shape[3]), basis.real)
        self._filter = basis.filtering(self._image, spectrum, self._gains)

    def invert(self, eigenvalues: np.ndarray) -> None:
        np.divide(1, eigenvalues, out=self._gains)

    def __call__(self, image: np.ndarray) -> np.ndarray:
        """The result is an array that the next call overwrites."""
        self._image[...] = image
        self._filter()
        return self._image
