"""The noise's spectrum and its variance by brightness, from what the network saw and what can be measured.

White noise on calm blocks is measured more exactly than it is seen. So that measurement stands wherever the
network calls the noise white and agrees with it, and the network has the say elsewhere.
"""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise import ranks
from restore_cli.effects.noise.level import Band, level_of, unclipped_variance, white_bands
from restore_cli.effects.noise.seeing.blocks import TINY
from restore_cli.effects.noise.seeing.sight import Sight, look
from restore_cli.evidence import weigh
from restore_cli.model.observation import Observation
from restore_cli.model.spectrum import ColouredSpectrum
from restore_cli.options import Request

_MARGIN = 1.2  # on a grain's variance: one that is too high costs far less than one that is too low
_BLOCKS_A_BAND, _MOST_BANDS = 50, 6
_QUIET = 0.05  # of the louder blocks' variance: a block with less is a border, an insert or a blown sky
_FLAT = 0.25  # nepers of spread, below which a spectrum is as good as white
# Nats by which a grain must beat white noise, which can be measured and unclipped, up to this spread.
_RARER, _STEEP = 2.0, 0.9
# Nats that noise costs for each neper of doubt beyond the usual, if it would take all of the variance.
_AT_STAKE, _USUAL_DOUBT = 50.0, 0.2
_YIELDING = 4.0  # nats of that price, for each neper by which the variance is lowered
_AGREEMENT = 0.25  # nepers, beside the network's own doubt
SURE = 0.45  # the doubt, in nepers, up to which all of the noise that is seen is removed
_OVER_TEXTURE = 2.0  # times the white level. Under a blur, a fainter grain is detail to bring out


class Reading(NamedTuple):
    bands: list[Band]
    spectrum: ColouredSpectrum | None = None  # None for white noise
    doubt: float = 0.0
    has_border: bool = False  # whether quiet blocks were left out


def _telling(sight: Sight) -> np.ndarray:
    """Pick the blocks that hold the noise. Photons alone leave the scene's own dark parts that quiet."""
    variances = sight.variances
    is_loud = variances >= _QUIET * ranks.quantile(variances, 0.8) * (1 - sight.chance("photons"))
    return np.flatnonzero(is_loud & ~sight.is_still if (is_loud & ~sight.is_still).any() else is_loud)


def _bands(sight: Sight, telling: np.ndarray, is_white: bool) -> list[Band]:
    blocks, variances, bands = sight.blocks, sight.floors if is_white else sight.variances, []
    for some in np.array_split(telling, max(1, min(_MOST_BANDS, len(telling) // _BLOCKS_A_BAND))):
        variance = float(variances[some].mean())
        variance = (
            unclipped_variance(variance, blocks.samples[some], blocks.samples) if is_white else variance
        )
        bands.append(Band(float(blocks.means[some].mean()), variance, True))
    return bands


def _power(sight: Sight, telling: np.ndarray) -> np.ndarray:
    """(component, coefficient). Within a ring, each has its share in the blocks that are mostly noise."""
    blocks, noise = sight.blocks, sight.noise[telling] + np.float32(TINY)
    ring, power = np.maximum(blocks.rings.of, 0), blocks.power[telling] + np.float32(TINY)
    trust = np.minimum(noise / power, 1) ** 4
    shares = np.square(blocks.coefficients[telling]) * (trust / power)[..., ring]
    within = (shares.sum(0) + 1) / (trust.sum(0) + 1)[:, ring]
    within[:, 0] = 1
    return np.asarray(noise.mean(0)[:, ring] * within, float)


def _is_correlated(sight: Sight, power: np.ndarray) -> bool:
    spread = float(np.log(power @ sight.blocks.rings.pooling).std())
    reason = (
        f"its spectrum varies by {spread:.2f} nepers, at odds of {sight.odds['white']:+.1f} nats for white"
    )
    is_likelier = sight.odds["white"] < -_RARER * (spread < _STEEP)
    return weigh("correlated noise", is_likelier and spread > _FLAT, reason, "--correlation")


def read_noise(observation: Observation, request: Request) -> Reading:
    sight, is_blurred = look(observation), not observation.blur.is_pointwise
    if sight is None:
        weigh("correlated noise", False, "too few whole blocks fit", "--correlation")
        return Reading(white_bands(observation))
    telling, is_open = _telling(sight), request.noise is None and not (is_blurred or request.gain)
    level = math.sqrt(sight.variances[telling].mean())
    reason = f"the network sees {level:.2g}, to within {math.expm1(sight.doubt / 2):.0%}"
    reason += f", and odds of {sight.odds['clean']:+.1f} nats that there is none"
    price = _AT_STAKE * max(sight.doubt - _USUAL_DOUBT, 0) * (level / sight.blocks.unit) ** 2
    if not weigh("noise", sight.odds["clean"] < -price and level, reason, "--noise"):
        is_open = is_open and sight.odds["clean"] >= 0  # if it is only in doubt, the white floor still holds
        return Reading(
            [Band(float(sight.blocks.means.mean()), 0.0, False)] if is_open else white_bands(observation)
        )
    power = _power(sight, telling)
    is_white = request.correlation == "none" or not _is_correlated(sight, power)
    seen, caution = (
        _bands(sight, telling, is_white),
        math.exp(-max(sight.doubt - SURE, 0) - price / _YIELDING),
    )
    if is_white or is_blurred:
        measured = white_bands(observation)
        excess = 2 * math.log((level_of(seen) or TINY) / (level_of(measured) or TINY))
        is_clear = excess > 2 * math.log(_OVER_TEXTURE) and sight.doubt < SURE
        if not is_clear if is_blurred else abs(excess) < _AGREEMENT + 2 * min(sight.doubt, SURE):
            return Reading(measured)
    bands = [band._replace(variance=band.variance * caution * (1 if is_white else _MARGIN)) for band in seen]
    has_border = len(telling) < int(np.count_nonzero(~sight.is_still))
    return Reading(bands, None if is_white else sight.blocks.table(power), sight.doubt, has_border)
