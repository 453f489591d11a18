"""From a piecewise-constant solution to the mean over its likely neighbours.

A minimiser commits each border pixel to one side. Under noise that is often a near toss-up, and the
mean over the tosses has less error. The regions are sampled under a Potts prior on adjacent pixels, and
their levels are fitted to the data, so no contrast is lost.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from restore_cli.model.observation import UNBOUNDED, ScaledObservation
from restore_cli.model.partition import Partition
from restore_cli.solvers.finishing.border_sampler import BorderSampler
from restore_cli.solvers.finishing.finishing_pass import FinishingPass

_LEAST_NOISE = 1e-3  # in the solver's units; below it, the solve's own error would split regions
_SWEEPS_A_ROUND, _AVERAGING_SWEEPS = 18, 48  # more give a smoother mean, in proportion to the time
# Under blur one pixel's change meets a high barrier, which heat lowers at first. Much heat would melt faint
# regions, but two tones have none.
_FIRST_HEAT, _FIRST_TWO_TONE_HEAT = 2, 8
_ROUNDS, _HEATED_ROUNDS = 4, 6


@dataclass(frozen=True)
class Refinement(FinishingPass):
    cost: float  # in nats, for a pixel of border
    tones: tuple[float, float] = UNBOUNDED  # the only two levels, if they are finite

    key, past = "refine", "refined"

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        return cls(keys["refine"], keys.get("tones") or UNBOUNDED)

    @classmethod
    def objection(cls, scaled: ScaledObservation) -> str | None:
        return None if scaled.blur.is_uniform else "it needs one PSF for the whole frame"

    @property
    def value(self) -> float:
        return self.cost

    def apply(self, scaled: ScaledObservation, u: np.ndarray, seed: int) -> np.ndarray:
        if u[0].size == 1:
            return u
        noise, has_tones = max(scaled.noise.level / scaled.scale, _LEAST_NOISE), self.tones != UNBOUNDED
        regions = Partition(scaled, u, noise, keeps_shading=not has_tones)
        if has_tones:
            regions.keep_two_tones(*scaled.levels(*self.tones))
        sampler = BorderSampler(regions, self.cost)
        cooling = np.geomspace(_FIRST_TWO_TONE_HEAT if has_tones else _FIRST_HEAT, 1, _HEATED_ROUNDS)
        heats = [1.0] * _ROUNDS if scaled.blur.is_pointwise else cooling.tolist()
        *seeds, last_seed = np.random.default_rng([seed, 2]).integers(2**62, size=len(heats) + 1).tolist()
        for heat, round_seed in zip(heats, seeds, strict=True):
            sampler.run(math.ceil(sampler.share_of_sweeps() * _SWEEPS_A_ROUND), heat, round_seed)
            regions.fit_levels()
            regions.share_levels()
        mean = sampler.average(math.ceil(sampler.share_of_sweeps() * _AVERAGING_SWEEPS), last_seed)
        return mean if regions.shading is None else np.clip(mean + regions.shading, *scaled.box)
