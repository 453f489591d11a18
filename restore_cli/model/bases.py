"""The bases in which a blur and the Laplacian are diagonal: Fourier if periodic, cosine if reflecting.

A spectrum is an array (channel, vector, part, lane), in an order that only its basis knows.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from restore_cli import clock
from restore_cli.kernels import catalog, fft_plan
from restore_cli.kernels.runtime.calling import Variant, buffer

Transform = Callable[[], None]
_AXES = (1, 2, 3)


def dct_matrix(length: int) -> np.ndarray:
    """The orthonormal DCT, a frequency to a row."""
    basis = np.cos(np.pi * np.outer(np.arange(length), np.arange(length) + 0.5) / length)
    return basis / np.sqrt(np.square(basis).sum(1, keepdims=True))


def wrapped(psf: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """`psf` with its centre at the origin of a periodic grid, which it may be larger than."""
    image = np.zeros(shape, psf.dtype)
    places = [(np.arange(size) - size // 2) % length for size, length in zip(psf.shape, shape, strict=True)]
    np.add.at(image, np.ix_(*places), psf)
    return image


@dataclass(frozen=True)
class Basis:
    shape: tuple[int, ...]
    real: str
    cosine: bool = False
    threads: int = 1

    @property
    def _is_compiled(self) -> bool:
        return not self.cosine and fft_plan.supports(self.shape)

    @property
    def _library_shape(self) -> tuple[int, ...]:
        return self.shape if self.cosine else (*self.shape[:-1], self.shape[-1] // 2 + 1)

    def new_spectrum(self) -> np.ndarray:
        lanes = Variant(self.real).width
        if self._is_compiled:
            vectors = math.prod(fft_plan.spectrum_shape(self.shape, self.real)[1:4])
        else:
            vectors = -(-math.prod(self._library_shape[1:]) // lanes)
        return buffer((self.shape[0], vectors, 1 if self.cosine else 2, lanes), self.real)

    def forward(self, image: np.ndarray, spectrum: np.ndarray) -> Transform:
        if self._is_compiled:
            return fft_plan.bind(image, spectrum, False, self.threads)
        with clock.paused():
            import scipy.fft

        transform = scipy.fft.dctn if self.cosine else scipy.fft.rfftn
        return lambda: self._pack(transform(image, axes=_AXES, workers=self._workers), spectrum)

    def inverse(self, spectrum: np.ndarray, image: np.ndarray) -> Transform:
        """The call may spoil `spectrum`."""
        if self._is_compiled:
            return fft_plan.bind(image, spectrum, True, self.threads)
        import scipy.fft

        transform = scipy.fft.idctn if self.cosine else scipy.fft.irfftn
        settings = {"s": self.shape[1:], "axes": _AXES, "workers": self._workers, "overwrite_x": True}
        return lambda: np.copyto(image, transform(self._unpack(spectrum), **settings))

    def filtering(
        self, image: np.ndarray, spectrum: np.ndarray, gains: np.ndarray, sign: int = 1
    ) -> Transform:
        """In place, by `gains` (vector, part, lane), or for a `sign` of −1 by their conjugates."""
        if self._is_compiled and self.shape[1] == 1:
            return fft_plan.bind_filter(image, spectrum, gains, sign, self.threads)
        forward, inverse = self.forward(image, spectrum), self.inverse(spectrum, image)
        product: Callable[[], object] = partial(np.multiply, spectrum, gains, out=spectrum)
        if gains.shape[1] == 2:
            arrays = {"spectrum": spectrum, "blur": gains, "sign": sign}
            product = catalog.SPECTRAL_PRODUCT.spread(
                Variant(self.real), len(gains), spectrum.size, self.threads, **arrays
            )

        def run() -> None:
            forward()
            product()
            inverse()

        return run

    def of(self, image: np.ndarray) -> np.ndarray:
        spectrum = self.new_spectrum()
        self.forward(np.ascontiguousarray(image, self.real), spectrum)()
        return spectrum

    def blur_symbol(self, psf: np.ndarray) -> np.ndarray:
        """The eigenvalues of the convolution. For the cosine basis `psf` must be symmetric in each axis."""
        if self.cosine:
            return self._single(self._response(psf, (1, 1, 1)).real)
        return self._one_channel.of(wrapped(psf.astype(self.real), self.shape[1:])[None])[0]

    def blur_power(self, psf: np.ndarray) -> np.ndarray:
        """The squared size of those eigenvalues, in a shape that scales a spectrum."""
        return np.square(self.blur_symbol(psf)).sum(1, keepdims=True)

    def blur_bound(self, psf: np.ndarray) -> np.ndarray:
        """A cosine symbol H with |H|² ≥ AᵀA for any `psf`, where A blurs with a reflecting border.

        A is a periodic blur of the mirrored image, cropped. Without the crop, each mirror copy adds
        the response of one flip of the PSF, and that sum is diagonal.
        """
        flips = itertools.product(*((1, -1) if size > 1 else (1,) for size in psf.shape))
        return self._single(np.sqrt(sum(np.abs(self._response(psf, signs)) ** 2 for signs in flips)))

    def laplacian(self, scales: tuple[float, float, float]) -> np.ndarray:
        """The eigenvalues of ∇ᵀ∇, as (vector, lane)."""
        if self.cosine:
            angles = [np.pi * np.arange(length) / (2 * length) for length in self.shape[1:]]
            parts = [
                (2 * scale * np.sin(angle)) ** 2 for scale, angle in zip(scales[::-1], angles, strict=True)
            ]
            return self._single(reduce(np.add.outer, parts))[:, 0]
        # Squaring each difference's symbol keeps the small eigenvalues accurate in float32.
        stencils = zip(scales, [(1, 1, 2), (1, 2, 1), (2, 1, 1)], self.shape[:0:-1], strict=True)
        result = np.zeros(self._one_channel.new_spectrum().shape[1::2], self.real)
        for scale, shape, length in stencils:
            if length > 1:
                symbol = self.blur_symbol(np.reshape([scale, -scale], shape))
                result += np.einsum("vpl,vpl->vl", symbol, symbol)
        return result

    @property
    def _one_channel(self) -> "Basis":
        return replace(self, shape=(1, *self.shape[1:]))

    @property
    def _workers(self) -> int:
        return self.threads if math.prod(self.shape) > 150_000 else 1

    def _response(self, psf: np.ndarray, signs: tuple[int, ...]) -> np.ndarray:
        """The PSF's frequency response at the cosine frequencies, each axis taken with its sign."""
        response = psf.astype(complex)
        for axis, (sign, length) in enumerate(zip(signs, self.shape[1:], strict=True)):
            size = psf.shape[axis]
            padded = np.zeros((2 * length, *np.delete(response.shape, axis)), complex)
            np.add.at(
                padded, sign * (np.arange(size) - size // 2) % (2 * length), np.moveaxis(response, axis, 0)
            )
            response = np.moveaxis(np.fft.fft(padded, axis=0)[:length], 0, axis)
        return response

    def _single(self, values: np.ndarray) -> np.ndarray:
        spectrum = self._one_channel.new_spectrum()
        self._pack(values[None], spectrum)
        return spectrum[0]

    def _pack(self, values: np.ndarray, spectrum: np.ndarray) -> None:
        channels, vectors, parts, lanes = spectrum.shape
        flat = np.zeros((channels, vectors * lanes), values.dtype)
        flat[:, : values[0].size] = values.reshape(channels, -1)
        spectrum[:, :, 0] = flat.real.reshape(channels, vectors, lanes)
        if parts == 2:
            spectrum[:, :, 1] = flat.imag.reshape(channels, vectors, lanes)

    def _unpack(self, spectrum: np.ndarray) -> np.ndarray:
        values = spectrum[:, :, 0] if self.cosine else spectrum[:, :, 0] + 1j * spectrum[:, :, 1]
        shape = self._library_shape
        return values.reshape(shape[0], -1)[:, : math.prod(shape[1:])].reshape(shape)
