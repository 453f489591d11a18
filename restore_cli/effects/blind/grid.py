"""Periodic grids for a stack of regions (region, Y, X), on the compiled FFT."""

from typing import Self

import numpy as np
from scipy import ndimage

from restore_cli.kernels import catalog
from restore_cli.kernels.fft_plan import fast_length, spectrum_shape
from restore_cli.kernels.runtime.calling import Variant, buffer
from restore_cli.model.bases import Basis
from restore_cli.model.conjugate import conjugate_gradients

REAL = "float32"


def gradient(images: np.ndarray) -> np.ndarray:
    """Periodic forward differences, along X and then Y."""
    field = np.empty((2, *images.shape), images.dtype)
    for part, lines in (
        (field[0].swapaxes(-1, 0), images.swapaxes(-1, 0)),
        (field[1].swapaxes(-2, 0), images.swapaxes(-2, 0)),
    ):
        np.subtract(lines[1:], lines[:-1], out=part[:-1])
        part[-1] = lines[0] - lines[-1]
    return field


def gradient_adjoint(field: np.ndarray) -> np.ndarray:
    """For a field (direction, region, Y, X)."""
    field = np.ascontiguousarray(field, REAL)
    images = np.empty_like(field[0])
    catalog.GRADIENT_ADJOINT.bind(
        Variant(REAL),
        out=images[:, None],
        p=field[:, :, None],
        scales=np.ones(3, REAL),
        first=0,
        stop=len(images[0]),
    )()
    return images


def power(spectrum: np.ndarray) -> np.ndarray:
    return np.square(spectrum.real) + np.square(spectrum.imag)


class Grid:
    """Spectra are complex arrays (region, vector, lane), in the basis's own order. One thread at a time."""

    def __init__(self, count: int, height: int, width: int, threads: int = 1) -> None:
        self.shape = count, height, width
        self.basis = Basis((count, 1, height, width), REAL, threads=threads)
        image, self._spectrum = buffer(self.basis.shape, REAL), self.basis.new_spectrum()
        self._image, self._symbol = image[:, 0], buffer(self._spectrum.shape[1:], REAL)
        self._forward = self.basis.forward(image, self._spectrum)
        self._inverse = self.basis.inverse(self._spectrum, image)
        self._filter = self.basis.filtering(image, self._spectrum, self._symbol)
        self.single: Grid = self if count == 1 else Grid(1, height, width)

    @classmethod
    def around(cls, images: np.ndarray, margin: int, threads: int = 1) -> Self:
        count, height, width = images.shape
        return cls(count, fast_length(height + margin), fast_length(width + margin), threads)

    def spectrum(self, images: np.ndarray) -> np.ndarray:
        self._image[...] = images
        self._forward()
        spectrum = np.empty(self._spectrum[:, :, 0].shape, np.complex64)
        spectrum.real, spectrum.imag = self._spectrum[:, :, 0], self._spectrum[:, :, 1]
        return spectrum

    def image(self, spectrum: np.ndarray) -> np.ndarray:
        self._spectrum[:, :, 0], self._spectrum[:, :, 1] = spectrum.real, spectrum.imag
        self._inverse()
        return self._image.copy()

    def filtered(self, images: np.ndarray, symbol: np.ndarray) -> np.ndarray:
        """The result is a view that the next call overwrites."""
        self._image[...] = images
        self._symbol[:, 0] = symbol.real
        self._symbol[:, 1] = symbol.imag if np.iscomplexobj(symbol) else 0
        self._filter()
        return self._image

    def _about_origin(self, size: int) -> tuple[np.ndarray, np.ndarray]:
        offsets = np.arange(size) - size // 2
        return offsets[:, None] % self.shape[1], offsets % self.shape[2]

    def symbol(self, kernel: np.ndarray) -> np.ndarray:
        """Of a square kernel that is no larger than the grid."""
        image = np.zeros(self.shape[1:], REAL)
        image[self._about_origin(len(kernel))] = kernel
        return self.single.spectrum(image)[0]

    def frequencies(self) -> np.ndarray:
        """Which of a spectrum's lanes hold a frequency. The others only pad it."""
        return self.symbol(np.ones((1, 1))).real > 0.5

    def sample(self, gap: int) -> np.ndarray:
        """The flat places of one frequency in `gap`, counted as the widest vectors of any CPU hold them."""
        places = np.flatnonzero(self.frequencies())
        _, _, blocks, columns, _, lanes = spectrum_shape(self.basis.shape, REAL)
        block, column, lane = np.unravel_index(places, (blocks, columns, lanes))
        strip, row = np.divmod(block * lanes + lane, Variant(REAL).strip)
        return places[np.lexsort((row, column, strip))][::gap]

    def directions(self) -> np.ndarray:
        """Of each frequency, as an angle."""
        step = np.outer([0, 1, 0], [0, 0, 1])
        return np.arctan2(np.angle(self.symbol(step.T)), np.angle(self.symbol(step)))

    def lags(self, spectrum: np.ndarray, size: int) -> np.ndarray:
        """The square of `size` about the origin, in the image of one spectrum."""
        return self.single.image(spectrum)[0][self._about_origin(size)]

    def place(self, images: np.ndarray) -> np.ndarray:
        """`images` in the grid's corner, with zeros beyond them."""
        placed = np.zeros(self.shape, REAL)
        placed[:, : images.shape[1], : images.shape[2]] = images
        return placed

    def extend(self, images: np.ndarray) -> np.ndarray:
        """`images` in the grid's corner, and a smooth bridge from each border round to its opposite."""
        extended = images
        for axis in (1, 2):
            gap = self.shape[axis] - images.shape[axis]
            along = np.expand_dims(np.linspace(0, 1, gap + 2, dtype=REAL)[1:-1], 2 - axis)
            ends = ndimage.uniform_filter1d(extended.take([-1, 0], axis), 3, 3 - axis)
            last, first = np.split(ends, 2, axis)
            extended = np.concatenate([extended, last + (first - last) * along], axis)
        return extended

    def fill(self, images: np.ndarray, unseen: np.ndarray, surprise: np.ndarray, steps: int) -> None:
        """Sets the `unseen` samples to their likeliest values, if the images' spectrum is 1 / `surprise`."""
        residual = -self.filtered(images, surprise) * unseen
        conjugate_gradients(images, residual, lambda step: self.filtered(step, surprise) * unseen, steps)
