"""Whether a picture is as soft as a microscope's, so that its result can be limited to a passband."""

import math

import numpy as np

from restore_cli.effects.noise.sampling import known_blocks
from restore_cli.evidence import weigh
from restore_cli.model.bases import dct_matrix
from restore_cli.model.observation import Observation
from restore_cli.model.spectrum import along_axes
from restore_cli.solvers.finishing.passband import Passband
from restore_cli.tuning.candidates import Shares
from restore_cli.tuning.grouping import allows_groups
from restore_cli.tuning.search import Search

_SIDE, _MOST_BLOCKS, _FEWEST_BLOCKS = 32, 1000, 16
_SUNK = 1.14  # the power over the noise's, at which the scene has sunk into it
_HIGHEST = 0.36  # cycles a pixel: beyond it, too little of the spectrum is left to show the floor
# The higher the limit, the less it gains a soft scene, and the more it can cost a sharp one. So it needs even
# odds at this frequency, and this many nats more for each cycle a pixel above that.
_EVEN, _AT_STAKE = 0.125, 25.0
_POOLED = 1.5  # a grain, in samples: photons that had to be pooled over more are too few to show softness


def sinking_frequency(observation: Observation) -> float | None:
    """Find where the spectrum reaches the noise's floor, in cycles a pixel. None if it does not."""
    blocks = observation.noise.intensities(known_blocks(observation, (1, _SIDE, _SIDE), _MOST_BLOCKS)[:, :1])[
        :, 0, 0
    ]
    if len(blocks) < _FEWEST_BLOCKS or not np.ptp(blocks):
        return None
    power = np.square(along_axes([dct_matrix(_SIDE)] * 2, blocks)).mean(0)
    power /= observation.noise.spectrum.block_variances((1, _SIDE, _SIDE), 1)[0, 0]
    rings = np.rint(np.hypot(*np.indices(power.shape))).astype(int).ravel()
    profile = (np.bincount(rings, power.ravel()) / np.bincount(rings))[:_SIDE]
    floor = np.convolve(profile, np.ones(_SIDE // 4) / (_SIDE // 4), "valid").min()
    excess = np.log(profile / (_SUNK * floor) + 1e-30)
    ring = int(np.argmax(excess[2:] < 0)) + 2
    frequency = (ring - excess[ring] / min(excess[ring] - excess[ring - 1], excess[ring])) / (2 * _SIDE)
    return round(float(frequency), 3) if frequency < _HIGHEST else None


def with_passband(search: Search, shares: Shares, observation: Observation) -> Shares:
    """For one channel of counted light. The risk cannot decide: it errs by more than the limit gains."""
    noise, scaled = observation.noise, search.trial.scaled
    is_counted = noise.grows and not noise.is_speckle and noise.spectrum.grain < _POOLED
    is_open = allows_groups(search.request, are_quick=True) and not Passband.objection(scaled)
    if not (is_open and len(scaled.data) == 1 and is_counted):
        return shares
    odds = observation.provenance.odds.get("soft", 0.0)
    frequency = sinking_frequency(observation)
    lead = odds + _AT_STAKE * (_EVEN - frequency) if frequency else -math.inf
    reason = f"the odds of a soft scene are {odds:+.1f} nats, and it "
    reason += (
        f"sinks into the noise at {frequency} cycles a pixel" if frequency else "reaches the finest scale"
    )
    if not weigh("passband", lead > 0, reason, "--passband"):
        return shares
    return {one._replace(passband=frequency or 0.0): share for one, share in shares.items()}
