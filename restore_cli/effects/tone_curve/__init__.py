"""A tone curve, or clipping at white, that came after the blur: f = min(A u, white) ^ (1 / gamma) + n."""

from typing import NamedTuple

import numpy as np

from restore_cli.model.observation import Observation
from restore_cli.model.units import raised


class ToneCurve(NamedTuple):
    gamma: float | None = None  # None where the samples are solved as they are; 1 for clipping alone
    in_light: bool = False  # whether the prior sees the light too, and not the tones
    pilot_rounds: int | None = None  # of the solve in light, which then goes in tiles; None for all of them

    def undone(self, observation: Observation, threads: int) -> Observation:
        """Return the observation that a linear blur would have made."""
        if self.gamma is None:
            return observation
        from restore_cli.effects.tone_curve.linearising import as_light, linearised

        return (
            as_light(observation, self.gamma)
            if self.in_light
            else linearised(observation, self.gamma, threads, self.pilot_rounds)
        )

    def as_tones(self, solved: np.ndarray, dark: float) -> np.ndarray:
        return raised(solved, dark, 1 / self.gamma) if self.in_light and self.gamma else solved

    def as_solved(self, tones: np.ndarray, dark: float) -> np.ndarray:
        return raised(tones, dark, self.gamma) if self.in_light and self.gamma else tones
