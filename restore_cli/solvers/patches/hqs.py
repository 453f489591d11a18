"""Half-quadratic splitting for the nonlocal prior: a data step, then the prox of each group of patches.

The groups are matched afresh in every pass, and the prox weakens as the noise goes, so the result is not a
minimiser of one fixed energy. It is the scheme of weighted nuclear norm minimisation, with any potential.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from restore_cli.model.gradient import dimensions_of
from restore_cli.model.observation import MANY_MISSING, ScaledObservation
from restore_cli.model.patches import PatchGroups
from restore_cli.model.potentials import Potential
from restore_cli.model.priors.gradient import GradientPrior
from restore_cli.model.priors.patch_groups import NonlocalPrior
from restore_cli.model.priors.prior import tv_strength
from restore_cli.model.problem import Problem
from restore_cli.model.spectrum import WHITE
from restore_cli.solvers import loop
from restore_cli.solvers.gradient.admm import ADMM
from restore_cli.solvers.gradient.pd import PrimalDual
from restore_cli.solvers.linear import GRADIENT_STEPS, DampedInverse
from restore_cli.solvers.patches import schedules
from restore_cli.solvers.patches.schedules import Pass
from restore_cli.solvers.patches.shrinking import UNMATCHED, Shrinkage, typical_variances
from restore_cli.solvers.solver import Solver
from restore_cli.solvers.stepper import Plan, Stepper, norm

# Of TV's usual one: the pilot only guides the matching, which needs detail more than calm.
_PILOT_WEIGHT = 0.75
_IMPULSE_REACH = 3  # in noise deviations: the most that a sample can pull under an ℓ1 data term


def rough_tv(problem: Problem, scaled: ScaledObservation, noise: float, iterations: int = 60) -> np.ndarray:
    mean, dimensions = (
        scaled.mean * scaled.scale + scaled.offset,
        max(1, dimensions_of(scaled.shape)),
    )
    as_assumed = replace(scaled.noise, level=noise * scaled.scale)
    strength = tv_strength(as_assumed, scaled.blur.sharpness, mean, scaled.scale, dimensions)
    tv = Problem.of(
        scaled, GradientPrior(Potential("tv"), iso=True), 1 / (_PILOT_WEIGHT * strength), problem.threads
    )
    solver = (PrimalDual if scaled.blur.is_pointwise else ADMM)(
        init="observed", tol=2e-4, max_iter=iterations
    )
    return loop.run(tv, solver.plan(tv, scaled.data), solver.max_iter, loop.Monitor()).u


def _stacked(parts: Sequence[np.ndarray], axis: int) -> np.ndarray:
    """A lone part is not copied."""
    return np.ascontiguousarray(parts[0]) if len(parts) == 1 else np.concatenate(parts, axis)


class GroupStepper(Stepper):
    """Neighbouring frames are restored along with the image, stacked with it along Z."""

    def __init__(
        self,
        problem: Problem,
        start: np.ndarray | None,
        frames: list[ScaledObservation],
        gradient_steps: int = GRADIENT_STEPS,
    ) -> None:
        scaled, self._shrinkage = problem.scaled, Shrinkage.of(problem)
        self.noise = self._shrinkage.noise
        self._frames = frames
        self._images = [
            rough_tv(problem, one, self.noise) if start is None or one is not scaled else start
            for one in frames
        ]
        self._own = frames.index(scaled)
        super().__init__(problem, scaled.data[:0])
        self.u = self._images[self._own]  # not a copy, since each pass makes a new array
        self._inverse = (
            None if scaled.blur.is_pointwise else DampedInverse(scaled, problem.threads, gradient_steps)
        )
        # Deblurring colours the noise far more than any camera does, and that is left to the damping.
        self._spectrum = WHITE if self._inverse else scaled.noise.spectrum
        self._is_even = not scaled.noise.gain and (
            scaled.weights is None or np.isin(scaled.weights, (0, 1)).all()
        )
        # Matching picks patches whose noise is alike in the first component, which leaves it weaker there.
        # Shot noise's heavy tail gets through all the same.
        self._first_boost = np.full((len(self.u), 1, 1, 1), UNMATCHED, scaled.real)
        if self._is_even or not self._spectrum.is_white:
            self._first_boost[0] = 1
        self.upcoming: list[Pass] = []
        self._done = 0

    def _data_step(
        self, scaled: ScaledObservation, u: np.ndarray, feedback: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """The full move of `u` towards the data, and the noise's variance over the typical one."""
        level = (scaled.noise.level / scaled.scale) ** 2
        relative: Any = scaled.variances(u, scaled.mean, None) / level if level and scaled.noise.gain else 1
        if self._inverse:
            weights = (1 if scaled.weights is None else scaled.weights) / relative
            return self._inverse.correction(u, scaled.data, weights, 1 / feedback), np.ones(
                (u.shape[1], 1, 1)
            )
        residual = scaled.data - u
        if scaled.weights is not None:
            residual *= scaled.weights > 0
            relative = relative * (1 / np.where(scaled.weights > 0, scaled.weights, 1)).mean(0)
        if not scaled.noise.has_variance:
            np.clip(residual, -_IMPULSE_REACH * self.noise, _IMPULSE_REACH * self.noise, out=residual)
        return residual, typical_variances(relative) if np.ndim(relative) else np.ones((u.shape[1], 1, 1))

    def _moved(self, frame: ScaledObservation, u: np.ndarray, one: Pass) -> tuple[np.ndarray, ...]:
        """`u` after its data step; the same, whitened; what is matched on; and the noise's deviations."""
        spectrum, (move, variances) = self._spectrum, self._data_step(frame, u, one.feedback)
        if self._inverse:
            white = spectrum.whitened(image := np.add(u, move, out=move))
            return image, white, white[0], np.sqrt(variances)
        white, white_move = spectrum.whitened(u), spectrum.whitened(move)
        if one.feedback < 1 and spectrum.is_white:
            variances = self._shrinkage.adapted(variances, white_move)
        guide = white[0] + one.guidance * white_move[0]
        return u + one.feedback * move, white + one.feedback * white_move, guide, np.sqrt(variances)

    def _pass(self, one: Pass, progress: Callable[[float], None]) -> list[np.ndarray]:
        scaled = self.problem.scaled
        moved = (self._moved(frame, u, one) for frame, u in zip(self._frames, self._images, strict=True))
        images, whites, guides, deviations = zip(*moved, strict=True)
        white, guide = _stacked(whites, 1), _stacked(guides, 0)
        del whites, guides
        shape = schedules.shape_of(one, scaled.shape, len(images), self.noise)
        groups = PatchGroups(white.shape, scaled.real, shape, self.problem.threads)
        floor = _stacked(deviations, 0) * self._shrinkage.floor_in(groups, one.strength)
        boost = self._first_boost if one.feedback == 1 and (self._first_boost != 1).any() else None
        kept = groups.shrink(
            white if boost is None else white / boost,
            guide,
            floor,
            self._shrinkage.gains,
            self._done,
            progress,
        )
        taken = np.subtract(white, kept if boost is None else boost * kept, out=kept)
        # Only what is taken out goes through the filters, whose errors thus never touch the scene.
        for image, removed in zip(images, np.split(taken, len(images), 1), strict=True):
            image -= self._spectrum.unwhitened(removed)
            np.clip(image, *scaled.box, out=image)
        return list(images)

    def estimate(self) -> np.ndarray:
        """Under shot noise, patches with a bright speck are matched less often. Their light is put back."""
        scaled = self.problem.scaled
        if self._inverse or self._is_even:
            return self.u
        move, variances = self._data_step(scaled, self.u, 1)
        return self.u + (variances * move.mean((1, 2, 3), keepdims=True) / variances.mean()).astype(
            scaled.real
        )

    def _report_share(self, share: float) -> None:
        self.report((self._done + share) / (self._done + len(self.upcoming)))

    def advance(self, count: int) -> None:
        for _ in range(count):
            self._images = self._pass(self.upcoming[0], self._report_share)
            del self.upcoming[0]
            self._done += 1
            before, self.u = self.u, self._images[self._own]
            self.change = norm(self.u - before) / math.sqrt(before.size)


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupSplitting(Solver):
    effort: str = "normal"
    frames: int = 0

    name = "hqs"
    prior = NonlocalPrior

    @classmethod
    def defaults(cls, problem: Problem, stated: Mapping[str, Any]) -> dict[str, Any]:
        return {"init": "tv"}

    @property
    def is_literal(self) -> bool:
        return True

    def keys(self) -> dict[str, Any]:
        return {**super().keys(), "tol": None}  # its passes are counted in advance

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        scaled = problem.scaled
        frames = [*scaled.before, scaled, *scaled.after] if self.frames else [scaled]
        stepper = GroupStepper(problem, None if self.starts_from_tv else start, frames)
        if not scaled.blur.is_pointwise:
            stepper.upcoming = schedules.deblurring(self.effort, stepper.noise)
        else:
            first = (
                schedules.filling(self.effort, stepper.noise) if scaled.missing_share > MANY_MISSING else []
            )
            stepper.upcoming = [*first, *schedules.SCHEDULES[self.effort]]
        while stepper.upcoming:
            yield stepper, 1
