"""Whether a block's place predicts its noise better than its brightness alone does."""

from dataclasses import replace

import numpy as np

from restore_cli.effects.noise import uneven
from restore_cli.effects.noise.brightness import Brightness, surroundings, variance_map
from restore_cli.effects.noise.detection.describing import described
from restore_cli.effects.noise.kinds.camera import CameraNoise
from restore_cli.effects.noise.level import least_step
from restore_cli.effects.noise.roughness import roughness
from restore_cli.effects.noise.seeing.sight import look
from restore_cli.effects.noise.spelling import read_spectrum
from restore_cli.evidence import weigh
from restore_cli.model.observation import Observation
from restore_cli.model.spectrum import Spectrum
from restore_cli.options import Request

_MOST_BLOCKS = 1 << 12
_EVERYWHERE = 1e9  # a width
# In squared nepers of variance, a block. Faint texture explains up to this much, and allowing for less gains
# nothing that could be seen.
_WORTH = 0.1
_GAUSSIAN = 3.3  # a kurtosis. Where the level is high, noise shows 2.8, and weaves and bars 4 or more
_UNLIKELY = -2.0  # nats: below these odds, what varies from place to place is texture
_UNSEEN = 0.03  # of the picture's deviation


def _lead_of_place(
    observation: Observation, spectrum: Spectrum, known: Brightness | None
) -> tuple[float, uneven.Unevenness, Observation]:
    """Weigh a map of the noise's level. Returns its lead, its unevenness, and `observation` evened by it.

    How the noise follows brightness is fitted too, unless it is `known`.
    """
    blocks = roughness(observation, _MOST_BLOCKS, spectrum)
    if blocks is None:
        return -np.inf, uneven.EVEN, observation
    # Rounding, and what is too faint to see, vary from place to place in any clean picture.
    unseen = (least_step(observation) / 2) ** 2 + _UNSEEN**2 * blocks.means.var()
    floor = (blocks.fine > 0) * unseen / spectrum.block_variances((1, 1, 1), len(blocks.fine))
    expected = known.variance(blocks.means) if known else 1.0
    blocks = blocks._replace(coarse=(blocks.coarse + floor) / expected, fine=(blocks.fine + floor) / expected)
    widths = uneven.widths_for(blocks)
    even, usual = (
        uneven.fitted(blocks, width, by_brightness=not known) for width in (_EVERYWHERE, widths[1])
    )

    def cost(field: uneven.Field) -> float:
        return float(np.mean(usual.trust * np.square(field.errors)))

    # A known law is that of coils, whose noise is seldom even.
    if (lead := cost(even) - cost(usual) - _WORTH / (5 if known else 1)) <= 0:
        return lead, uneven.EVEN, observation
    fields = {width: uneven.fitted(blocks, width, by_brightness=not known) for width in widths}
    width = min(fields, key=lambda width: cost(fields[width]))
    variances = np.exp(fields[width].logs - fields[width].logs.max())
    if not known and np.average(blocks.peaks, weights=fields[width].trust * variances + 1e-30) > _GAUSSIAN:
        return -np.inf, uneven.EVEN, observation
    factors = uneven.over_frame(blocks, np.sqrt(variances.mean() / variances), observation.image.shape[1:])
    smooth = surroundings(observation.image, 12)
    evened = replace(observation, image=smooth + factors * (observation.image - smooth))
    return lead, uneven.unevenness_of(fields[width], width), evened


def _with_stretches(observation: Observation, noise: CameraNoise, request: Request) -> CameraNoise:
    """If time predicts a signal's noise better than its brightness does, that takes the other's place."""
    from restore_cli.effects.noise.reliability.in_time import stretches_of

    if not (found := stretches_of(observation)):
        return noise
    logs = np.log(found.variances)
    law = variance_map(observation, noise.brightness, False) if noise.brightness.varies else np.ones(1)
    spread = float(min(logs.std(), np.std(logs - np.log(np.maximum(law, 1e-3 * law.mean() + 1e-300)))))
    reason = (
        f"the log of its power in {found.numbers[-1] + 1} stretches varies by {spread:.2f}, beyond any law"
    )
    is_open = (
        found.is_white and not request.stated("gain", "noise_curve") and request.correlation in (None, "none")
    )
    if not weigh("uneven noise", is_open and spread**2 > _WORTH, reason, "--uneven"):
        return noise
    size = float(f"{min(logs.std() / 2, 5):.2g}"), float(logs.size // (found.numbers[-1] + 1))
    level = float(np.sqrt(found.variances.mean()))
    return replace(noise, level=level, uneven=size, brightness=Brightness(), correlation="none", doubt=0.0)


def with_places(observation: Observation, noise: CameraNoise, request: Request) -> CameraNoise:
    """If position predicts the noise level, divide that map out and measure the noise again."""
    if observation.dimensions == 1 and not request.stated("uneven", "noise"):
        return _with_stretches(observation, noise, request)
    if request.stated("uneven", "noise") or not (noise.level or noise.brightness.gain):
        return noise
    sight = look(observation)
    odds = sight.odds["uneven"] if sight else 0.0
    if odds < _UNLIKELY and not noise.floor:  # a floor is that of coils, whose noise is seldom even
        weigh("uneven noise", False, f"the network gives it odds of {odds:+.1f} nats", "--uneven")
        return noise
    spectrum = read_spectrum(noise.correlation, observation.image.shape)
    # A floor that was found brings its law. One that was stated brings none.
    known = noise.brightness if noise.floor and noise.brightness.varies else None
    lead, uneven, evened = _lead_of_place(observation, spectrum, known)
    reason = f"a map of its level saves {lead:.2f} nepers² a block, less its price"
    reason = reason if np.isfinite(lead) else "too few blocks are calm, or the loud ones are texture"
    if not weigh("uneven noise", lead > 0, reason, "--uneven"):
        return noise
    again = described(evened, replace(noise, uneven=uneven), request)
    if known:
        return replace(again, brightness=noise.brightness, level=again.level or noise.level)
    return again
