"""A spectrum as `--correlation` spells it. The schema has checked the form."""

import numpy as np

from restore_cli.model.bases import dct_matrix
from restore_cli.model.spectrum import WHITE, ColouredSpectrum, Spectrum, knots

_KNOTS = {1: 33, 2: 17, 3: 9}  # for a stated width, whose table is never written down
_LOWEST = -60.0  # decibels


def _from_width(width: float, between_channels: float, shape: tuple[int, ...]) -> Spectrum:
    channels, dimensions = shape[0], max(1, sum(length > 1 for length in shape[1:]))
    angles = [np.pi * knots(_KNOTS[dimensions] if length > 1 else 1, dimensions) for length in shape[1:]]
    squares = sum(np.square(np.meshgrid(*angles, indexing="ij")))
    # What the channels share lies all in their mean.
    shares = 1 - between_channels + channels * between_channels * (np.arange(channels) == 0)
    power = shares[:, None, None, None] * np.exp(-(width**2) * squares)
    return ColouredSpectrum(dct_matrix(channels), 10 * np.log10(power + 10 ** (_LOWEST / 10)))


def read_spectrum(text: str, shape: tuple[int, ...]) -> Spectrum:
    """For an image of `shape` (channel, Z, Y, X)."""
    if text == "none":
        return WHITE
    if ":" not in text:
        width, between_channels, *_ = (*map(float, text.split(",")), 0.0)
        return _from_width(width, between_channels, shape)
    size, mixes, decibels = text.split(":")
    counts = tuple(map(int, size.split("x")))
    return ColouredSpectrum(
        np.array(mixes.split(","), float).reshape(counts[0], -1),
        np.array(decibels.split(","), float).reshape(counts),
    )


def spell_spectrum(spectrum: ColouredSpectrum) -> str:
    """COMPONENTSxZxYxX:MIXES:DECIBELS, rounded to what a measurement can tell."""
    size = "x".join(map(str, spectrum.decibels.shape))
    mixes = ",".join(f"{value + 0:g}" for value in spectrum.mixes.ravel().round(3))
    decibels = ",".join(
        f"{value + 0:g}" for value in np.round(2 * np.maximum(spectrum.decibels, _LOWEST)).ravel() / 2
    )
    return f"{size}:{mixes}:{decibels}"
