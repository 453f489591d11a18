"""Which law the noise follows with brightness: none, that of photons, of speckle, or of a magnitude."""

import numpy as np

from restore_cli.effects.noise import laws
from restore_cli.effects.noise.laws import Bands, Law
from restore_cli.effects.noise.roughness import roughness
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
_SURE = 4.0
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


def _doubts(law: Law) -> float:
    """One for each fitted number. A floor has a third, since taking a false one away loses light."""
    return 1 if law.brightness.looks else 3 if law.floor else 2


def _named(law: Law) -> tuple[str, str]:
    """Its name, and the flag that states it."""
    if law.brightness.looks:
        return "speckle", "--looks"
    return ("magnitude floor", "--floor") if law.floor else ("skew of photons", "--gain")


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
    costs = [_cost(bands, one) + _SURE * _doubts(one) for one in proposals]
    best = proposals[int(np.argmin(costs))] if min(costs, default=plain) < plain else None
    for cost, law in sorted(zip(costs, proposals, strict=True), key=lambda pair: (-pair[0], pair[1] is best)):
        effect, flag = _named(law)
        reason = f"its variance and skew by brightness cost {cost:.1f}, and added noise's {plain:.1f}"
        weigh(
            effect,
            law is best,
            reason + "; another law costs less" * bool(cost < plain and law is not best),
            flag,
        )
    return best
