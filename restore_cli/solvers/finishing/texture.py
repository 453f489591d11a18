"""Brings back the texture and shading that a regulariser on differences flattens.

The solution says how much signal each local frequency holds, and the data is Wiener-filtered with that.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.catalog import TEXTURE_BLOCK as SIDE
from restore_cli.kernels.runtime.calling import Variant, buffer
from restore_cli.model.bases import Basis, dct_matrix, wrapped
from restore_cli.model.observation import ScaledObservation
from restore_cli.model.spectrum import mixed
from restore_cli.model.strips import by_rows, in_strips
from restore_cli.solvers.finishing.finishing_pass import FinishingPass
from restore_cli.solvers.linear import DampedInverse

_FREQUENCIES = 128  # along each axis, to integrate the noise spectrum over
_DAMPING = 0.3  # of the inverse filter, over the noise's share of the data's spread: more blurs, less rings
_SHARE_AFTER_GROUPS = 0.35  # they have kept most texture already, and the filter rings at edges
_BLOCK_SHARE = catalog.TEXTURE_STRIDE / SIDE**2  # of each block that covers a sample
_FACTORS = np.cos(np.pi / 16 * np.array([4, 1, 2, 3, 4, 3, 2, 1])) / 2  # that the kernel's DCT leaves out
_STRIP = 64  # strips start on its multiples, and are long enough for their margins to cost little


def _correction(scaled: ScaledObservation, u: np.ndarray, damping: float) -> np.ndarray:
    """The residual of `u`, deblurred linearly."""
    is_known = 1.0 if scaled.weights is None else scaled.weights > 0
    if not scaled.blur.is_uniform:  # no one filter inverts it
        return DampedInverse(scaled, 1).correction(u, scaled.data, is_known, damping)
    blur, basis = scaled.operator(), Basis(scaled.shape, scaled.real)
    spectrum = basis.of(blur.adjoint((scaled.data - blur.apply(u)) * is_known))
    spectrum /= scaled.blur.power(basis) + damping
    correction = np.empty_like(u)
    basis.inverse(spectrum, correction)()
    return correction


def _unblurred(scaled: ScaledObservation, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`u` plus its residual deblurred linearly; and the noise's gain at each block frequency."""
    if scaled.blur.is_pointwise:
        return scaled.data, np.ones((SIDE, SIDE))
    damping = _DAMPING * max(scaled.noise.level / scaled.scale, 1e-6)
    kernels = [wrapped(psf, (1, _FREQUENCIES, _FREQUENCIES))[0] for psf in scaled.blur.psfs]
    power = np.abs(np.fft.fft2(kernels)) ** 2
    # Each block frequency's share of each fine frequency.
    shares = np.abs(np.fft.fft(dct_matrix(SIDE), _FREQUENCIES)) ** 2 / _FREQUENCIES
    return u + _correction(scaled, u, damping), shares @ (power / (power + damping) ** 2).mean(0) @ shares.T


def _filtered(data: np.ndarray, pilot: np.ndarray, variance: np.ndarray, colouring: np.ndarray) -> np.ndarray:
    """The sums of the filtered blocks of (channel, Y, X) arrays, without their margin of SIDE all round."""
    sums, variant = np.zeros_like(data), Variant(data.dtype.name)
    pitch = (-(-data.shape[2] // variant.width) + 2 | 1) * variant.width  # odd, so rows share no cache set
    factors = np.square(np.outer(_FACTORS, _FACTORS))
    colouring = colouring / factors
    colouring[:, 0, 0] = 0  # a block's mean is kept whole
    for channel in range(len(data)):
        catalog.FILTER_BLOCKS.bind(
            variant,
            data=data[channel],
            pilot=pilot[channel],
            variance=variance,
            sums=sums[channel],
            table=np.array([factors, colouring[channel]], data.dtype),
            scratch=buffer((3 * SIDE, pitch), variant.real),
        )()
    return sums[:, SIDE:-SIDE, SIDE:-SIDE]


def wiener_filtered(
    data: np.ndarray, pilot: np.ndarray, variance: np.ndarray, colouring: np.ndarray | float = 1.0
) -> np.ndarray:
    """For (channel, Y, X) arrays. `colouring` is the factor on the `variance` at each block frequency."""
    data, pilot, variance = (
        np.pad(one, [(0, 0)] * (one.ndim - 2) + [(SIDE, SIDE)] * 2, "symmetric")
        for one in (data, pilot, variance)
    )
    return _filtered(data, pilot, variance, np.ones((len(data), SIDE, SIDE)) * colouring) * _BLOCK_SHARE


def filtered_plane(
    images: tuple[np.ndarray, np.ndarray, np.ndarray],
    colouring: np.ndarray,
    scaled: ScaledObservation,
    mode: Any,
    out: np.ndarray,
    weights: np.ndarray | None = None,
) -> np.ndarray:
    """Fills `out` from the data and the pilot (channel, Y, X), and the noise's variance (Y, X).

    Where `weights` are 0, the pilot stands for the data.
    """
    colours, width = scaled.noise.spectrum.components(len(out)), out.shape[2]
    lines, columns = (np.pad(np.arange(length), SIDE, mode) for length in out.shape[1:])

    def padded(strip: np.ndarray) -> np.ndarray:
        wide = np.empty((*strip.shape[:-1], len(columns)), out.dtype)
        wide[..., SIDE:-SIDE] = mixed(colours, strip) if strip.ndim == 3 else strip
        for margin in (np.s_[:SIDE], np.s_[SIDE + width :]):
            wide[..., margin] = wide[..., SIDE + columns[margin]]
        return wide

    def work(rows: slice) -> None:
        read = lines[rows.start : rows.stop + 2 * SIDE]
        data, pilot, variance = (image[..., read, :] for image in images)
        if weights is not None:
            np.copyto(data, pilot, where=weights[:, read] == 0)
        sums = _filtered(padded(data), padded(pilot), padded(variance), colouring)
        out[:, rows] = mixed(colours.T * _BLOCK_SHARE, sums)

    in_strips(work, out.shape[1], out.size, scaled.threads, _STRIP)
    return out


@dataclass(frozen=True)
class Texture(FinishingPass):
    """A volume is filtered plane by plane."""

    share: float = 1.0  # of the filtered image in the result

    key, past = "texture", "textured"

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        return cls(_SHARE_AFTER_GROUPS if keys.get("prior") == "nonlocal" else 1.0)

    @classmethod
    def objection(cls, scaled: ScaledObservation) -> str | None:
        if min(scaled.shape[2:]) < SIDE:
            return f"it needs an image of at least {SIDE} pixels a side"
        if scaled.blur.reach[0] > 1:
            return "it cannot undo a blur along Z"
        return None if scaled.noise.has_variance else "it would bring the impulses back"

    def apply(self, scaled: ScaledObservation, u: np.ndarray, seed: int) -> np.ndarray:
        mode: Any = "wrap" if scaled.gradient.periodic else "symmetric"
        source, colouring = _unblurred(scaled, u)
        colouring = colouring * scaled.noise.spectrum.block_variances((1, SIDE, SIDE), len(u))[:, 0]
        variances, result = scaled.variances(u, scaled.mean, scaled.weights), np.empty_like(u)
        known = scaled.weights if scaled.blur.is_pointwise and scaled.missing_share else None
        for z, variance in enumerate(variances):
            weights = None if known is None else known[:, z]
            filtered_plane((source[:, z], u[:, z], variance), colouring, scaled, mode, result[:, z], weights)

        def blended(new: np.ndarray, old: np.ndarray) -> np.ndarray:
            return np.clip(old + self.share * (new - old) if self.share < 1 else new, *scaled.box)

        return by_rows(blended, result, result, u, threads=scaled.threads)
