"""An estimate of a setting's error that needs no clean image.

With z fresh noise like the image's, f + a·z and f − z/a have independent noise. So restoring the first
and comparing with the second gives the error plus a constant, even where the prox jumps, which plain
SURE does not survive.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from restore_cli.model.excerpts import typical_windows
from restore_cli.model.observation import MANY_MISSING, Observation, ScaledObservation

ADDED = 0.4  # a: more makes the estimate steadier, and the trial less like the real problem
NOISE_GROWTH = math.sqrt(1 + ADDED**2)
ROUGHLY: dict[str, Any] = {"tol": 5e-5, "max_iter": 250}  # enough to rank settings
_UNSEEN = 3.0  # standard errors
_HELD_OUT = 0.1  # of the known samples: more score the filling better, and make the trial emptier
TRIAL_SAMPLES = 70_000  # pixels in a trial: more steady the choice, and slow it
WHOLE_SIGNAL = 20_000  # samples
# By dimensions: a part's side, their number, and the most samples tried whole. A signal's samples are dearer,
# and far more so at a length that transforms slowly.
_EXCERPTS = {1: (2048, 8, WHOLE_SIGNAL), 2: (86, 8, TRIAL_SAMPLES), 3: (28, 3, TRIAL_SAMPLES)}


class Lead(NamedTuple):
    """How much lower one risk is than another, and the standard error of that."""

    size: float
    error: float

    def exceeds(self, deviations: float) -> bool:
        return self.size > deviations * self.error


def risk(residual: np.ndarray) -> float:
    return float(np.square(residual).mean(dtype=np.float64))


class Trial:
    """A noisier copy of an observation, or of an excerpt, on which settings can be compared."""

    stopping = ROUGHLY

    def __init__(self, observation: Observation, seed: int) -> None:
        part, rng = self.excerpt(observation), np.random.default_rng([seed, 4])
        image, weights = part.image.astype(np.float64), part.weights
        fresh = part.noise.probe(image - observation.known.mean(dtype=np.float64), rng)
        self._emphasis: np.ndarray | float = 1.0
        if weights is not None:
            is_known = self._emphasis = weights > 0
            fresh /= np.sqrt(np.where(is_known, weights, 1))
            if part.dimensions == 1:  # its few samples leave the loudest of them to decide for all
                self._emphasis = np.sqrt(np.minimum(weights, 1))
            if (missing := 1 - float(is_known.mean())) > MANY_MISSING:
                # Missing samples cannot be scored, so some known ones are hidden to stand for them.
                hidden = (rng.random(image.shape) < _HELD_OUT) & (is_known.sum() > 100)
                self._emphasis = self._emphasis * np.sqrt(
                    np.where(hidden, missing / _HELD_OUT / max(1 - missing, 0.05), 1)
                )
                weights = weights * ~hidden
        noisier = replace(
            part, image=image + ADDED * fresh, weights=weights, noise=part.noise.times(NOISE_GROWTH)
        )
        self.scaled = scaled = ScaledObservation(noisier)
        self._target = scaled.place(image - fresh / ADDED)[scaled.frame]
        self._probe = (fresh / (ADDED * scaled.scale)).astype(scaled.real)

    def windows(self, observation: Observation) -> tuple[tuple[int, ...], int] | None:
        """The shape and number of the parts that stand for the image; None to try it whole."""
        side, count, most = _EXCERPTS[observation.dimensions]
        if math.prod(observation.image.shape[1:]) <= most:
            return None
        return (side,) * 3, count

    def excerpt(self, observation: Observation) -> Observation:
        if (wanted := self.windows(observation)) is None:
            return observation
        image, weights = observation.image, observation.weights
        windows = typical_windows(image.__getitem__, image.shape[1:], *wanted)
        if weights is not None and not any(weights[window].any() for window in windows):
            return observation
        return replace(
            observation,
            image=np.concatenate([image[window] for window in windows], axis=3),
            weights=None if weights is None else np.concatenate([weights[w] for w in windows], axis=3),
            blur=replace(observation.blur, boundary="unknown"),
            times=None,
        )

    def emphasised(self, misfit: np.ndarray) -> np.ndarray:
        """A difference from the samples, on the solvers' grid and as it counts."""
        residual = np.zeros(self.scaled.shape, self.scaled.real)
        residual[self.scaled.frame] = misfit * self._emphasis
        return residual

    def residual(self, u: np.ndarray) -> np.ndarray:
        """What `risk` takes. A blend's residual is the same blend of its members' residuals."""
        return self.emphasised(self.scaled.operator().apply(u)[self.scaled.frame] - self._target)

    def error(self, residual: np.ndarray) -> float:
        """The risk without its constant, roughly: a good estimator's error is the noise that it lets through.

        One that is too small to measure is taken to be as large as could be missed.
        """
        probe = self.emphasised(self._probe)
        passed = (residual - probe) * probe * NOISE_GROWTH**2
        doubt = _UNSEEN * float(passed.std(dtype=np.float64)) / math.sqrt(passed.size)
        return max(float(passed.mean(dtype=np.float64)), doubt, 1e-30)
