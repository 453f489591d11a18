"""Denoises a picture with the nonlocal prior: brightness first, and then colour, which follows it.

`hqs` puts every component through every pass at full size. But colour has little fine detail of its own, and
that lies where the brightness has its own. So it is restored at half size, in the groups of the restored
brightness, and takes its finest detail from there. The picture goes tile by tile, a tile to a thread.
"""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from restore_cli.model.noise import Noise
from restore_cli.model.observation import MANY_MISSING, ScaledObservation
from restore_cli.model.patches import PatchGroups
from restore_cli.model.planes import doubled, doubled_along, halved, local_means
from restore_cli.model.priors.patch_groups import NonlocalPrior
from restore_cli.model.problem import Problem
from restore_cli.model.strips import by_rows
from restore_cli.model.tiles import Tile, for_each, tiles_of
from restore_cli.model.whitening import Whitening
from restore_cli.solvers.finishing.texture import wiener_filtered
from restore_cli.solvers.patches import schedules
from restore_cli.solvers.patches.schedules import Cascade as Schedule
from restore_cli.solvers.patches.schedules import Pass
from restore_cli.solvers.patches.shrinking import UNMATCHED, Shrinkage, typical_variances
from restore_cli.solvers.solver import Solver
from restore_cli.solvers.stepper import Plan, Stepper

SHORTEST_SIDE = 24  # a smaller image has too few patches to compare
_CAUTION = 4.0  # on the noise's variance, where the data is its own pilot: less lets specks through
_CLEAR = 1.4  # in the noise's variances: the power from which fine colour is kept
_SLOPE_DAMPING = 0.1  # on the fit of colour to brightness, in the noise's variances


@dataclass(frozen=True)
class _Passes:
    """On whitened components (component, Y, X), whose noise has `variances` (Y, X) times the typical one."""

    shrinkage: Shrinkage
    schedule: Schedule
    fine_noise: float  # the variance at the highest frequencies, which whitening does not raise all the way
    corner: tuple[int, int] = (
        0,
        0,
    )  # the tile's place in the picture, so that tiles agree where they overlap

    def _pilot(self, data: np.ndarray, variances: np.ndarray) -> np.ndarray:
        noise = variances * self.shrinkage.noise**2
        return wiener_filtered(data, wiener_filtered(data, data, _CAUTION * noise), noise)

    def _pass(
        self, one: Pass, phase: int, data: np.ndarray, u: np.ndarray, variances: np.ndarray, guide: Any = None
    ) -> np.ndarray:
        """Patches are matched on `guide`, or on the image itself."""
        shrinkage, residual = self.shrinkage, data - u
        if one.feedback < 1:
            variances = shrinkage.adapted(variances, residual)
        image = (data if one.feedback == 1 else u + one.feedback * residual)[:, None]
        shape = schedules.shape_of(
            one, image.shape, 1, shrinkage.noise if guide is None else schedules.MIDDLING_NOISE
        )
        groups = PatchGroups(image.shape, image.dtype.name, shape, corner=(0, *self.corner))
        floor = np.sqrt(variances)[None] * shrinkage.floor_in(groups, one.strength)
        guide = u + one.guidance * residual if guide is None else guide
        return groups.shrink(image, guide, floor, shrinkage.gains, phase)[:, 0]

    def _brightness(self, data: np.ndarray, variances: np.ndarray) -> np.ndarray:
        u = self._pilot(data, variances)
        for phase, one in enumerate(self.schedule.brightness):
            u = self._pass(one, phase, data, u, variances)
        return u

    def _colour(self, data: np.ndarray, brightness: np.ndarray, variances: np.ndarray) -> np.ndarray:
        small, guide, calmer = halved(data), halved(brightness), halved(variances) / 4
        u, at_half_size = small, replace(self, corner=(self.corner[0] // 2, self.corner[1] // 2))
        for phase, one in enumerate(self.schedule.half_colour):
            u = at_half_size._pass(one, phase, small, u, calmer, guide)
        u = doubled_along(u, guide, brightness, calmer * (_SLOPE_DAMPING * self.shrinkage.noise**2))
        # Fine detail that the brightness does not explain comes back where it stands clear of the noise.
        rest = data - u
        rest -= doubled(halved(rest), data.shape)
        noise = variances * (_CLEAR * self.fine_noise * self.shrinkage.noise**2)
        rest *= 1 - noise / np.maximum(local_means(np.square(rest).mean(0), 3), noise)
        u += rest
        for phase, one in enumerate(self.schedule.full_colour):
            u = self._pass(one, phase, data, u, variances, brightness)
        return u

    def removed(self, data: np.ndarray, variances: np.ndarray) -> np.ndarray:
        """What is noise. It takes the place of `data`."""
        brightness = self._brightness(data[:1], variances)
        if len(data) > 1:
            data[1:] -= self._colour(data[1:], brightness, variances)
        data[:1] -= brightness
        return data


class _CascadeStepper(Stepper):
    def __init__(self, problem: Problem, name: str) -> None:
        scaled = problem.scaled
        super().__init__(problem, scaled.data[:0])
        self.u = scaled.data  # not a copy: the tiles fill an array of their own
        spectrum, is_even = scaled.noise.spectrum, scaled.weights is None
        schedule = schedules.cascade(name, len(scaled.data), spectrum.is_white)
        if spectrum.is_white and not is_even:  # shot noise's heavy tail gets through a first pass
            first, *rest = schedule.brightness
            schedule = schedule._replace(
                brightness=(first._replace(strength=first.strength * UNMATCHED), *rest)
            )
        self._passes = _Passes(Shrinkage.of(problem), schedule, spectrum.fine_whiteness(len(scaled.data)))
        self._variances = None if is_even else np.empty(scaled.shape[2:], scaled.real)
        self._own = threading.local()

    def _tile(self, tile: Tile) -> np.ndarray:
        """Restores it, and returns the sum of what each channel lost, then that of the squares."""
        scaled = self.problem.scaled
        read, kept, inner = tile
        data = scaled.data[read]
        if not hasattr(self._own, "whitening"):
            self._own.whitening = Whitening(scaled.noise.spectrum, data.shape, scaled.real)
        variances = np.ones(data.shape[2:], scaled.real)
        if scaled.weights is not None and self._variances is not None:
            weights = scaled.weights[read][:, 0]
            variances = typical_variances((1 / np.where(weights > 0, weights, 1)).mean(0))
            self._variances[kept] = variances[inner]
        # Only what is taken out goes through the filters, whose errors thus never touch the scene.
        removed = replace(self._passes, corner=tile.corner_in(scaled)).removed(
            self._own.whitening.forward(data)[:, 0], variances
        )
        lost = self._own.whitening.inverse(removed[:, None])[inner]
        np.subtract(data[inner], lost, out=self.u[kept])
        return np.append(lost.sum((1, 2, 3), np.float64), np.square(lost).sum())

    def advance(self, count: int) -> None:
        self.u, tiles = np.empty_like(self.u), tiles_of(self.u.shape)
        *lost, squares = np.sum(for_each(self._tile, tiles, self.problem.threads, self.report), 0)
        self.change = math.sqrt(squares / self.u.size)
        if (
            self._variances is not None
        ):  # patches with a bright speck are matched less often, so light is lost
            self._variances /= self._variances.sum(dtype=np.float64)
            lights = np.array(lost, self.u.dtype).reshape(-1, 1, 1, 1)
            by_rows(
                lambda u, shares: u + lights * shares,
                self.u,
                self.u,
                self._variances,
                threads=self.problem.threads,
            )


@dataclass(frozen=True, eq=False, kw_only=True)
class Cascade(Solver):
    schedule: str = "full"

    name = "cascade"
    prior = NonlocalPrior

    @classmethod
    def is_best_for(cls, problem: Problem, stated: Mapping[str, Any]) -> bool:
        return "schedule" in stated

    @staticmethod
    def unsuited(scaled: ScaledObservation) -> str | None:
        if scaled.shape[1] > 1 or min(scaled.shape[2:]) < SHORTEST_SIDE:
            return f"it needs a 2-D image of at least {SHORTEST_SIDE} pixels a side"
        if scaled.blur.is_pointwise and scaled.missing_share > MANY_MISSING:
            return "it does not fill in many missing samples"
        is_known = Cascade.takes(scaled.noise)
        return None if is_known else "it is for Gaussian or camera noise with no --gain of its own"

    @staticmethod
    def takes(noise: Noise) -> bool:
        return noise.has_variance and not noise.gain and noise.data_term.is_quadratic

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        return cls.unsuited(problem.scaled)

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        return {"init": "observed"}

    @property
    def is_literal(self) -> bool:
        return True

    def keys(self) -> dict[str, Any]:
        return {**super().keys(), "init": None, "tol": None}  # it makes its own start, and one sweep

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        if problem.scaled.blur.is_pointwise:
            yield _CascadeStepper(problem, self.schedule), 1
        else:
            from restore_cli.solvers.patches.sharpening import SharpeningStepper

            yield SharpeningStepper(problem, self.schedule), 1
