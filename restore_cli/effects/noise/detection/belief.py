"""How much of what the calmest blocks hold is noise.

The scene only adds to the noise, and adds more at each lower frequency. So the noise is followed down from
the highest ring, and of each rise on the way a share is believed:

    noise[r] = min(floor[r], noise[r + 1] + belief[r] · (floor[r] − noise[r + 1]))

Belief runs from 0 to 1 with two weighted sums of the signs of noise, either of which can deny it. With none
there is no noise at all; with none but in the highest ring, the noise is white.
"""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.effects.fitted import BELIEF
from restore_cli.effects.noise.correlation import Floor
from restore_cli.effects.noise.level import Band, level_of
from restore_cli.model.spectrum import ColouredSpectrum

# Between these spreads of the spectrum, in nepers, white noise gives way to it. White noise on a textured
# scene measures up to the first, and its own estimate is the more exact.
_WHITE, _COLOURED = 0.38, 0.55
MARGIN = 1.2  # on the variance: one that is too high costs far less than one that is too low
_PER_TAIL, _GAUSSIAN_TAILS, _MOST_TAILS = 3.2, 0.1, 0.4  # nepers of hidden noise for each of kurtosis
_FAINT, _COLOURFUL = (0.05, 0.3), (-3.5, -2.5)  # ramps on the signs that a power is a camera's
_UNTOUCHED = (0.25, 0.5)  # a purity which shows that nothing has smoothed the noise
_RAGGED = (1.0, 1.35)  # beyond, the calm blocks are a clean picture's few smooth ones
_ENOUGH = (0.9, 1.05)  # the same for its level over the white one
# Under a blur, faint texture is what deblurring brings out, and the PSF's error is allowed for apart. So
# the grain must be pure, and stronger than blurred texture, which reaches twice the white level.
_OVER_TEXTURE, _PURE = (2.0, 2.8), (0.2, 0.5)
_ROOM = 3.0  # how far the two estimates of one noise can differ at the highest frequencies
_UNBOUND = (0.12, 0.32)  # the purity over which that ceases to matter
_DOUBT = 0.005  # a band trusted this little is drawn halfway to the others: its excess is mostly texture


def weighed(signs: dict[str, np.ndarray], weights: dict[str, float]) -> np.ndarray:
    return np.asarray(sum(weight * signs[name] for name, weight in weights.items()))


def logistic(odds: np.ndarray) -> np.ndarray:
    return (1 + np.tanh(odds / 2)) / 2


def followed_down(profiles: np.ndarray, beliefs: np.ndarray) -> np.ndarray:
    noise = beliefs * profiles
    for ring in reversed(range(profiles.shape[-1] - 1)):
        above, floor = noise[..., ring + 1], profiles[..., ring]
        noise[..., ring] = np.minimum(floor, above + beliefs[..., ring] * np.maximum(floor - above, 0))
    return noise


class Grain(NamedTuple):
    """Noise of one spectrum, at a strength for each brightness."""

    floor: Floor
    power: np.ndarray  # (component, coefficient), with mean 1
    bands: list[Band]

    def share(self, white: list[Band]) -> float:
        """How far it takes the place of `white` noise, from 0 to 1. That is only ever a part of it."""
        spread = np.log(self.power @ self.floor.blocks.pooling).std()
        ratio = level_of(self.bands) / (level_of(white) or 1e-300)
        ramps = [(spread, (_WHITE, _COLOURED)), (ratio, _ENOUGH)]
        if self.floor.signs["under a blur"].item():
            ramps += [(ratio, _OVER_TEXTURE), (self.floor.signs["all pure"].item(), _PURE)]
        return math.prod(float(np.interp(value, ends, (0, 1))) for value, ends in ramps)

    def beside(self, white: list[Band], step: float) -> tuple[ColouredSpectrum, list[Band]]:
        """Its share of the way from `white` noise, in samples that were rounded to `step`."""
        share, plain, own = self.share(white), level_of(white) ** 2, level_of(self.bands) ** 2
        spectrum = self.floor.blocks.table(self.floor.mixes.astype(float), self.power**share)
        # The white estimate reads the finest detail in smaller blocks, which fit between letters. Pure noise
        # needs no such bound, and would get it from its calmest channel.
        finest = own * self.power[:, self.floor.blocks.rings >= len(self.floor.blocks.radii) - 2].mean()
        bound = min(1.0, _ROOM * (plain + step**2) / finest) if plain else 1.0  # 0 is no measurement
        bound **= float(np.interp(self.floor.signs["all pure"].item(), _UNBOUND, (1, 0)))
        factor = (plain / own or bound) ** (1 - share) * bound**share
        return spectrum, [band._replace(variance=band.variance * factor) for band in self.bands]


def _hidden(signs: dict[str, np.ndarray]) -> np.ndarray:
    """In nepers: how much more noise the rest of a developed picture holds than its calmest blocks do.

    A camera's own smoothing and JPEG empty those blocks most, and leave heavy tails in them. But what is
    strong in the brightness alone may as well be fur or cloth.
    """
    tails = np.clip(signs["ring's tails"].mean() - _GAUSSIAN_TAILS, 0, _MOST_TAILS)
    is_developed = (
        signs["in colour"]
        * (1 - signs["under a blur"])
        * np.interp(signs["raggedness"].mean(), _RAGGED, (1, 0))
    )
    is_developed = is_developed * np.interp(signs["all pure"], _UNTOUCHED, (1, 0))
    is_faint = np.interp(signs["near the rounding"], _FAINT, (0, 1))
    is_colourful = np.interp(signs["colour at low frequencies"].mean(), _COLOURFUL, (0, 1))
    return np.asarray(_PER_TAIL * tails * is_developed * np.maximum(is_faint, is_colourful))


def believed(floor: Floor, is_sure: bool = False) -> Grain:
    blocks, profiles = floor.blocks, floor.profiles
    beliefs = np.prod([logistic(weighed(floor.signs, one)) for one in BELIEF[blocks.dimensions].values()], 0)
    noise = profiles if is_sure else followed_down(profiles, beliefs) + 1e-9 * profiles
    logs = np.log(noise * MARGIN) + _hidden(floor.signs)
    trust, strengths = np.square(noise / profiles), np.zeros((len(noise), 1, 1))
    for _ in range(3):  # alternating least squares for a strength a band, and a power a ring
        shape = (trust * (logs - strengths)).sum(0) / trust.sum(0)
        bulk = np.exp(shape) * np.sqrt(np.count_nonzero(blocks.pooling, 0))
        weights = trust * bulk / bulk.sum()
        strengths = (weights * (logs - shape)).sum((1, 2), keepdims=True)
        strengths /= weights.sum((1, 2), keepdims=True) + _DOUBT
    # Within a ring, each frequency has its measured share, as far as that is of noise.
    within, trust = floor.power / profiles[..., blocks.rings], trust[..., blocks.rings]
    power = np.exp(shape)[:, blocks.rings] * (1 + (trust * (within - 1)).sum(0) / (trust.sum(0) + _DOUBT))
    power[:, 0] = np.exp(shape[:, 0])
    variance = float(power.mean()) * blocks.unit**2
    pairs = zip(floor.means.tolist(), strengths.ravel().tolist(), strict=True)
    return Grain(floor, power / power.mean(), [Band(at, variance * math.exp(log), True) for at, log in pairs])
