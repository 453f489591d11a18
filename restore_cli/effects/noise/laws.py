"""Proposes laws that tie the noise to the brightness. Each predicts its variance and its skew in every band.

The skew tells them apart even in a flat scene. It is the relative deviation for photons and for the
magnitude of complex noise, twice that for speckle, and nothing for noise that was simply added.
"""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise import ranks
from restore_cli.effects.noise.brightness import Brightness
from restore_cli.effects.noise.roughness import Roughness

_EDGES = (0, 0.12, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95, 1)  # of the bands, by rank: bright objects are often few
_FEWEST_BLOCKS = 12
_TEXTURED = 0.8  # the excess in tilt over the flattest band's at which a band counts for 1/e
# A block shows less of the skew than there is. Speckle's is 2 in intensity, and 1.2 in amplitude.
_SEEN, _SPECKLE_SKEWS = 0.85, (1.7, 1.05)
_PLATEAU, _CLEAR = 2.2, 2.5  # a magnitude's variance grows that much from the floor, by this many floors
_KNEE = 0.2  # of the dimmest band: speckle's darkest samples are not stretched further apart than this
_MOST_ZEROS = 0.05  # a magnitude is hardly ever nil, even when it is rounded
_COILS = np.array([1, 2, 4, 8, 12, 16, 32])


class Bands(NamedTuple):
    """From dim to bright."""

    means: np.ndarray  # above the sample 0
    deviations: np.ndarray
    fine: np.ndarray  # variances, read where the scene adds least
    skews: np.ndarray
    counts: np.ndarray  # of blocks
    trust: np.ndarray
    clipped: np.ndarray


class Law(NamedTuple):
    variances: np.ndarray
    skews: np.ndarray
    brightness: Brightness = Brightness()
    floor: float = 0.0


def bands_of(blocks: Roughness, zero: float) -> Bands | None:
    """In each, the half of the blocks whose power is least tilted to low frequencies, as edges' is."""
    is_usable = (blocks.fine > 0) & (blocks.clipped < 1)
    fields = (blocks.means, blocks.variances, blocks.skews, blocks.coarse, blocks.fine, blocks.clipped)
    means, variances, skews, coarse, fine, clipped = (one[is_usable] for one in fields)
    tilts, rows = coarse / fine, []
    for band in np.split(np.argsort(means), np.multiply(_EDGES[1:-1], len(means)).astype(int)):
        if len(flat := band[np.argsort(tilts[band])[: len(band) // 2]]) >= _FEWEST_BLOCKS:
            typical = (
                ranks.median(one) for one in (means[flat] - zero, variances[flat], fine[flat], tilts[flat])
            )
            rows.append((*typical, skews[flat].mean(), len(flat), clipped[flat].mean()))
    if len(rows) < 3:
        return None
    means, variances, fine, tilts, skews, counts, clipped = np.array(rows).T
    flattest = tilts.argmin()
    trust = np.exp(-np.square((tilts / max(tilts[flattest], 0.8) - 1) / _TEXTURED)) + 1e-9
    fine *= variances[flattest] / fine[flattest]
    return Bands(means, np.sqrt(variances), fine, skews, counts, trust, clipped)


def speckle(bands: Bands, zero: float) -> list[Law]:
    if bands.means[0] <= 0:
        return []
    contrast = math.exp(np.average(np.log(bands.fine / bands.means**2), weights=bands.trust**6) / 2)
    read = _KNEE * contrast * float(bands.means[0])
    brightness = Brightness(dark=zero, read=read, looks=float(f"{contrast**-2:.3g}"))
    variances = np.square(contrast * bands.means)
    return [Law(variances, np.full(len(variances), skew * contrast), brightness) for skew in _SPECKLE_SKEWS]


def photons(bands: Bands, zero: float) -> list[Law]:
    """A line for each of a range of gains."""
    laws, precision = [], bands.trust / bands.fine**2
    for gain in (math.sqrt(bands.fine.min()) * np.geomspace(0.1, 3, 25)).tolist():
        dark = min(
            float(np.average(bands.means - bands.fine / gain, weights=precision)), bands.means[0] - gain / 50
        )
        variances = gain * (bands.means - dark)
        laws.append(Law(variances, _SEEN * gain / np.sqrt(variances), Brightness(gain, zero + float(dark))))
    return laws


def magnitude(bands: Bands, zero: float) -> list[Law]:
    """The dimmest bands are the background, where the noise of some number of coils is all there is."""
    if bands.means[0] <= 0 or bands.clipped[0] > _MOST_ZEROS:
        return []
    is_empty = bands.means < bands.means[0] + 1.2 * bands.deviations[0]
    floor = float(np.average(bands.means[is_empty], weights=(bands.trust * bands.counts)[is_empty]))
    if bands.means[-1] < _CLEAR * floor:  # only a bright part shows that the noise levels off
        return []
    shares = np.minimum(floor / bands.means, 1)
    rise = _PLATEAU - (_PLATEAU - 1) * np.square(shares)
    curve = (zero + floor, round(_PLATEAU**-0.5, 3), zero + _CLEAR * floor, 1.0)
    return [
        Law(np.square(one * floor) * rise, one * shares**3, Brightness(curve=curve), floor)
        for one in 1 / np.sqrt(4 * _COILS - 0.4)
    ]
