"""One way to estimate the scene: a prior, its weight, and the finishing passes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.model.observation import UNBOUNDED, ScaledObservation
from restore_cli.model.priors import PRIORS
from restore_cli.model.priors.denoiser import DenoiserPrior
from restore_cli.model.priors.prior import Prior
from restore_cli.model.problem import Problem
from restore_cli.solvers.finishing.calming import Calming
from restore_cli.solvers.finishing.finishing_pass import FinishingPass
from restore_cli.solvers.finishing.passband import Passband
from restore_cli.solvers.finishing.refine import Refinement
from restore_cli.solvers.finishing.texture import Texture

# In the order that they run.
PASSES: tuple[type[FinishingPass], ...] = (Refinement, Texture, Calming, Passband)


@dataclass(frozen=True)
class Estimator:
    """In the user's units."""

    prior: Prior
    alpha: float
    tones: tuple[float, float] = UNBOUNDED  # the solve stays between them
    passes: tuple[FinishingPass, ...] = ()

    @classmethod
    def of(cls, keys: Mapping[str, Any], scaled: ScaledObservation) -> "Estimator":
        """From the schema's keys, without the passes that `scaled` cannot have."""
        passes = (kind.of(keys) for kind in PASSES if keys.get(kind.key) and not kind.objection(scaled))
        kind = DenoiserPrior if keys.get("denoiser") else PRIORS[keys.get("prior", "gradient")]
        prior = kind.kind_for(keys).of(keys)
        return cls(prior, keys["alpha"], keys.get("tones") or UNBOUNDED, tuple(passes))

    def problem(self, scaled: ScaledObservation, threads: int = 1, seed: int = 0) -> Problem:
        narrowed = scaled if self.tones == UNBOUNDED else scaled.within(*self.tones)
        return Problem.of(self.prior.weighting(narrowed), self.prior, self.alpha, threads, seed)

    def finish(self, scaled: ScaledObservation, u: np.ndarray, seed: int) -> np.ndarray:
        for one in self.passes:
            u = one.apply(scaled, u, seed)
        return u

    def keys(self) -> dict[str, Any]:
        passes = {"refine": 0.0, "texture": False, "calm": 0.0, "passband": 0.0} | {
            one.key: one.value for one in self.passes
        }
        return {**self.prior.keys(), "alpha": self.alpha, "tones": self.tones, **passes}
