"""What an image shows of a PSF: in its spectrum, in the scene that it leads to, and in its likelihood."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from restore_cli.effects.psf.periodogram import Periodogram
from restore_cli.kernels.runtime.threads import run_all
from restore_cli.model.convolution import Convolution
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.solvers.estimators import Estimator
from restore_cli.solvers.solve import solve, solver_for

_CHANCE_FLOOR = 1.15  # over the measured noise: the two estimates differ by this much when both are right
_ROUGHLY = {"tol": 1e-4, "max_iter": 120}


class PsfLikelihood:
    """What a typical part of the image says of PSFs."""

    def __init__(
        self, whole: Observation, part: Observation, sharp_prior: dict[str, Any], threads: int
    ) -> None:
        self._whole, self._part, self._keys = whole, part, sharp_prior
        self._threads, self._scenes = threads, dict[bytes, tuple[ScaledObservation, np.ndarray]]()

    @property
    def is_picture(self) -> bool:
        return self._whole.image.shape[1] == 1 and self._whole.dimensions == 2

    @cached_property
    def spectrum(self) -> Periodogram:
        return Periodogram(self._filled)

    @cached_property
    def _filled(self) -> np.ndarray:
        image, weights = self._part.image.astype(np.float64), self._part.weights
        if weights is not None and not weights.all():
            # A gap is filled from a restoration, whose blurred edges add no power of their own.
            part, u = self._solved(self._part.blur.psf)
            predicted = part.operator().apply(u)[part.frame] * np.float64(part.scale) + part.offset
            image = np.where(weights > 0, image, predicted)
        return image

    def excess(self, floor: float) -> float:
        """The noise that the spectrum's `floor` shows, beyond what was measured."""
        weights, spread = self._part.weights, 1.0  # of the variances
        if weights is not None:
            usual = np.mean(1 / weights[weights > 0])
            spread = self.spectrum.mean_of(1 / np.where(weights > 0, weights, 1 / usual))
        ratio = floor / math.sqrt(spread) / self._part.noise.level
        return self._part.noise.level * math.sqrt(ratio**2 - 1) if ratio > _CHANCE_FLOOR else 0.0

    def _solved(self, psf: np.ndarray) -> tuple[ScaledObservation, np.ndarray]:
        if (key := psf.tobytes()) not in self._scenes:
            part = ScaledObservation(replace(self._part, blur=replace(self._part.blur, psf=psf)))
            problem = Estimator.of(self._keys, part).problem(part)
            self._scenes[key] = part, solve(problem, solver_for(problem, _ROUGHLY), finish=False).u
        return self._scenes[key]

    def _energy(self, psf: np.ndarray) -> float:
        part, u = self._solved(psf)
        return Estimator.of(self._keys, part).problem(part).energy(u).total

    def plainness(self, psf: np.ndarray) -> tuple[float, float]:
        """The share of that scene's pixels that lie on an edge, and its misfit over the noise."""
        part, u = self._solved(psf)
        level, scene = self._part.noise.level / part.scale, u[part.frame]
        steps = np.concatenate([np.diff(scene, axis=axis).ravel() for axis in (1, 2, 3)])
        weights = np.ones_like(u) if part.weights is None else part.weights
        misfit = np.average(np.square(part.operator().apply(u) - part.data), weights=weights)
        return float(np.mean(np.abs(steps) > level)), math.sqrt(misfit) / level

    def likelihood_gains(self, psf: np.ndarray, rival: np.ndarray) -> np.ndarray:
        """What `rival` gains in each part of a picture, in nats a pixel. The scene is integrated out."""
        from restore_cli.effects.blind import shapes
        from restore_cli.effects.blind.crops import Regions, measured_grey
        from restore_cli.effects.blind.marginal_likelihood import Evidence
        from restore_cli.effects.blind.signatures import Signatures

        regions, kernels = (
            Regions.of(*measured_grey(self._whole)),
            [shapes.squared(one[0]) for one in (psf, rival)],
        )
        regions = regions.without_lamps() or regions  # their blur is not linear
        evidence = Evidence(regions, Signatures(regions).noise, max(map(len, kernels)) + 1)
        own, other = (evidence.of(kernel).scores for kernel in kernels)
        return (other - own).ravel()

    def _blurred(self, scene: np.ndarray, psf: np.ndarray) -> np.ndarray:
        return Convolution(psf, scene.shape, "float64", False, 1).apply(scene)

    def effect(self, psf: np.ndarray) -> float:
        """What blurring the image once more would change it by."""
        return float(np.std(self._filled - self._blurred(self._filled, psf)))

    def difference(self, psf: np.ndarray, truer: np.ndarray) -> float:
        """The misfit that `psf` leaves, if the image was blurred by `truer`."""
        part, u = self._solved(truer)
        scene = part.intensities(u, np.dtype(np.float64))
        return float(np.std(self._blurred(scene, psf) - self._blurred(scene, truer)))

    def saving(self, psf: np.ndarray, rival: np.ndarray) -> float:
        """The share of the energy that `rival` saves, leaving out what the noise must cost."""
        own, other = run_all([partial(self._energy, one) for one in (psf, rival)], self._threads)
        noise, count = self._part.noise, self._part.known.size
        of_noise = (
            self._keys["alpha"] * count * noise.level * noise.pull(float(self._part.known.mean()), 1) / 2
        )
        return (own - other) / max(own - of_noise, 0.2 * own, 1e-300)
