"""An estimate of a setting's error that needs no clean image.

With z fresh noise like the image's, f + a·z and f − z/a have independent noise. So restoring the first
and comparing with the second gives the error plus a constant, even where the prox jumps, which plain
SURE does not survive.
"""

import copy
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from restore_cli.model.bases import Basis
from restore_cli.model.data_terms import noise_variance
from restore_cli.model.gradient import dimensions_of
from restore_cli.model.problem import Canvas, Observation
from restore_cli.options import Options
from restore_cli.solvers.loop import Watch
from restore_cli.solvers.recipe import carry_out
from restore_cli.tuning.excerpts import typical_windows
from restore_cli.tuning.noise import noise_floor

ADDED = 0.4  # a: more makes the estimate steadier, and the trial less like the real problem
NOISE_GROWTH = math.sqrt(1 + ADDED**2)
ROUGHLY: dict[str, Any] = {"tol": 5e-5, "max_iter": 250}  # enough to rank settings
_HELD_OUT = 0.1
_SAMPLES = 70_000  # an image up to this size is tried whole


def _excerpt(observation: Observation) -> Observation:
    grid, psf = observation.image.shape[1:], observation.psf
    dimensions = dimensions_of(observation.image.shape)
    shape: tuple[int, ...]
    if psf is None:
        sides, count = {2: 86, 3: 28}.get(dimensions, _SAMPLES // 9), 8 if dimensions < 3 else 3
        shape, limit = (sides,) * 3, _SAMPLES
    else:  # blurred pieces cannot be laid side by side
        side = {2: 160, 3: 36}.get(dimensions, _SAMPLES // 2)
        shape, count, limit = tuple(max(side, 3 * size) for size in psf.shape), 1, _SAMPLES // 2
    if math.prod(grid) <= limit:
        return observation
    weights = observation.weights
    windows = typical_windows(observation.image.__getitem__, grid, shape, count)
    if weights is not None and not any(weights[window].any() for window in windows):
        return observation
    return replace(
        observation,
        image=np.concatenate([observation.image[window] for window in windows], axis=3),
        weights=None if weights is None else np.concatenate([weights[window] for window in windows], axis=3),
        boundary="unknown",
    )


class Lead(NamedTuple):
    """How much lower one risk is than another, and the standard error of that."""

    size: float
    error: float

    def exceeds(self, deviations: float) -> bool:
        return self.size > deviations * self.error


def risk(residual: np.ndarray) -> float:
    return float(np.square(residual).mean(dtype=np.float64))


def lead(challenger: np.ndarray, holder: np.ndarray) -> Lead:
    gains = (holder - challenger) * (holder + challenger)
    return Lead(
        float(gains.mean(dtype=np.float64)), float(gains.std(dtype=np.float64)) / math.sqrt(gains.size)
    )


class Trial:
    """A noisier copy of an observation, or of an excerpt, on which settings can be compared."""

    def __init__(self, observation: Observation, noise: float, options: Options) -> None:
        part, rng = _excerpt(observation), np.random.default_rng([options.seed or 0, 4])
        image, weights = part.image.astype(np.float64), part.weights
        variance = noise_variance(image - observation.known.mean(dtype=np.float64), noise, options.gain)
        fresh = np.sqrt(variance) * rng.standard_normal(image.shape)
        noisier = image + ADDED * fresh
        self._emphasis: np.ndarray | float = 1.0
        if weights is not None:
            # Missing samples cannot be scored, so some known ones are hidden to stand for them.
            hidden = (rng.random(image.shape) < _HELD_OUT) & (weights.sum() > 100)
            missing = 1 - float(weights.mean())
            self._emphasis = weights * np.sqrt(
                np.where(hidden, missing / _HELD_OUT / max(1 - missing, 0.05), 1)
            )
            weights = weights * ~hidden
        if part.noise_model == "poisson":
            noisier = np.maximum(noisier, 0)
        self.canvas = canvas = Canvas(replace(part, image=noisier, weights=weights))
        self._target = canvas.place(image - fresh / ADDED)[canvas.frame]
        self._sharpening = None
        if canvas.psf is not None:
            # The blur hides just the errors that matter; this lifts them part of the way back.
            symbol = Basis(canvas.shape, canvas.real).blur_symbol(canvas.psf)
            power = np.square(symbol).sum(1, keepdims=True)
            self._sharpening = 1 / np.sqrt(power + max(noise / canvas.scale, 1e-6))

    def residual(self, u: np.ndarray) -> np.ndarray:
        """What `risk` and `lead` take. A blend's residual is the same blend of its members' residuals."""
        canvas, blur = self.canvas, self.canvas.convolution(threads=1)
        residual = np.zeros(canvas.shape, canvas.real)
        residual[canvas.frame] = (
            (blur.apply(u) if blur else u)[canvas.frame] - self._target
        ) * self._emphasis
        if self._sharpening is not None:
            basis = Basis(canvas.shape, canvas.real)
            spectrum = basis.of(residual)
            spectrum *= self._sharpening
            basis.inverse(spectrum, residual)()
        return residual


def estimate_risk(observation: Observation, options: Options) -> float | None:
    """The risk of settled `options`, in noise variances. It compares settings on one image, and no more."""
    if observation.noise_model == "impulse":
        return None
    noise = max(options.noise or 0.0, noise_floor(observation))
    trial = Trial(observation, noise, options)
    # Shrinking the noisier copy back to the real noise level lets the options apply as they are.
    shrunk = copy.copy(trial.canvas)
    shrunk.scale /= NOISE_GROWTH
    start = options.init if isinstance(options.init, str) else None
    solution = carry_out(shrunk, replace(options, init=start), Watch())
    return risk(trial.residual(solution.u)) * (trial.canvas.scale / noise) ** 2
