"""Which law the noise follows with brightness: none, that of photons, of speckle, or of a magnitude."""

from collections.abc import Mapping

import numpy as np

from restore_cli.effects.noise import laws
from restore_cli.effects.noise.bias import without_floor
from restore_cli.effects.noise.laws import Bands, Law
from restore_cli.effects.noise.roughness import Roughness, roughness
from restore_cli.effects.noise.seeing.sight import look
from restore_cli.evidence import weigh
from restore_cli.model.observation import Observation
from restore_cli.options import Request

_MOST_BLOCKS = 1 << 12
_ABOVE = 0.3  # nepers by which a band's variance may pass its law, since the scene adds to it
_BELOW = 0.15  # nepers by which it may fall short: nothing takes away from it
_SKEW_OF_A_BLOCK = 0.45  # the error of one block's skew
_SKEW_OF_A_SCENE = 0.04  # the skew that a scene leaves in any number of blocks
_SKEW_SHARE = 0.25  # of a predicted skew, by which the law may err
_NO_LAW = 1.0  # what a band costs whose variance is not predicted at all
_SURE = 4.0  # for each number that a law fits
_PER_LIGHT = 40.0  # for all of the light
_SAY, _ODDS = 2.0, (-9.0, 2.0)  # on the network's odds, which may veto a law but not force one
_FAINTEST = 0.1  # the contrast of speckle: weights serve as well for less


def _costs(errors: np.ndarray) -> np.ndarray:
    """Twice the negative log of Student's t, so that no one band decides."""
    return np.asarray(5 * np.log1p(np.square(errors) / 4))


def _skew_costs(bands: Bands, skews: np.ndarray | float) -> np.ndarray:
    least = np.hypot(_SKEW_OF_A_BLOCK / np.sqrt(bands.counts), _SKEW_OF_A_SCENE)
    errors = np.hypot(least, _SKEW_SHARE * skews)
    return np.asarray(_costs((bands.skews - skews) / errors) + 2 * np.log(errors / least))


def _cost(bands: Bands, law: Law) -> float:
    excess = np.log(bands.fine / law.variances)
    # The noise of coils is seldom even, so away from their background it may rise further.
    room = _ABOVE * np.where(bands.means > 2 * law.floor, 3, 1) if law.floor else _ABOVE
    own = _costs(np.maximum(excess, 0) / room) + _skew_costs(bands, law.skews)
    # A textured band says nothing of the skew, and still bounds the variance.
    return float(bands.trust @ own + _costs(np.minimum(excess, 0) / _BELOW).sum())


def _named(law: Law) -> tuple[str, str, str]:
    """Its kind as the network knows it, its name, and the flag that states it."""
    if law.brightness.looks:
        return "speckle", "speckle", "--looks"
    return (
        ("magnitude", "magnitude floor", "--floor") if law.floor else ("photons", "skew of photons", "--gain")
    )


def _price(law: Law, odds: Mapping[str, float], blocks: Roughness, zero: float) -> float:
    """What it must save to be accepted: more the rarer it looks, and the more of the light it would take."""
    light = np.maximum(blocks.means - zero, 0)
    lost = 1 - without_floor(light, law.floor).sum() / light.sum() if law.floor else 0.0
    fitted = 1 if law.brightness.looks else 2
    return float(_SURE * fitted + _PER_LIGHT * lost - 2 * _SAY * np.clip(odds.get(_named(law)[0], 0), *_ODDS))


def likeliest_law(observation: Observation, request: Request) -> Law | None:
    """Choose the law that ties noise to brightness. None if added, perhaps clipped, noise fits as well."""
    zero, blocks = observation.noise.dark, roughness(observation, _MOST_BLOCKS // len(observation.image))
    if blocks is None or (bands := laws.bands_of(blocks, zero)) is None:
        weigh("law of noise", False, "too few calm blocks differ in brightness", "--gain, --looks, --floor")
        return None
    # Clipping skews added noise by about four times the share that it cuts off.
    plain = bands.trust @ (_skew_costs(bands, np.minimum(4 * bands.clipped, bands.skews.clip(0))) + _NO_LAW)
    proposals = [] if request.looks else laws.photons(bands, zero)
    if request.looks is None:
        proposals += [one for one in laws.speckle(bands, zero) if one.brightness.looks < _FAINTEST**-2]
    if request.floor is None and not request.looks and len(observation.image) == 1:
        proposals += laws.magnitude(bands, zero)
    odds = sight.odds if (sight := look(observation)) else observation.provenance.odds
    costs = [_cost(bands, one) + _price(one, odds, blocks, zero) for one in proposals]
    best = proposals[int(np.argmin(costs))] if min(costs, default=plain) < plain else None
    for cost, law in sorted(zip(costs, proposals, strict=True), key=lambda pair: (-pair[0], pair[1] is best)):
        kind, effect, flag = _named(law)
        reason = (
            f"its variance and skew by brightness cost {cost:.1f}, at odds of {odds.get(kind, 0):+.1f} nats, "
        )
        reason += f"and added noise's {plain:.1f}"
        weigh(
            effect,
            law is best,
            reason + "; another law costs less" * bool(cost < plain and law is not best),
            flag,
        )
    return best
