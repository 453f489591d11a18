"""A complete description of one run. It is data, which `runner.py` carries out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.errors import UnsuitedSolver
from restore_cli.model.blur import Blur
from restore_cli.model.observation import UNBOUNDED, ScaledObservation
from restore_cli.model.priors.patch_groups import NonlocalPrior
from restore_cli.model.problem import Problem
from restore_cli.notes import Note
from restore_cli.recipes.explanation import Explanation
from restore_cli.solvers.estimators import Estimator
from restore_cli.solvers.solve import solver_for
from restore_cli.solvers.solver import Solver


@dataclass(frozen=True)
class Member:
    share: float
    estimator: Estimator
    solver: Solver

    def solves_as(self, other: "Member") -> bool:
        """Whether only their finishing passes differ."""
        if not isinstance(self.solver.init, str) or not isinstance(other.solver.init, str):
            return False
        ours, theirs = ((replace(one.estimator, passes=()), one.solver.keys()) for one in (self, other))
        return ours == theirs


def _inherited(problem: Problem, solver: Solver) -> dict[str, Any]:
    """The main solver's settings that are not its defaults. Other members have defaults of their own."""
    usual = type(solver).of(problem, {})
    differing = {
        name: value
        for name, value in vars(solver).items()
        if not np.isscalar(value) or value != getattr(usual, name)
    }
    return {
        "algorithm": solver.name,
        **{name: value for name, value in differing.items() if value is not None},
    }


@dataclass(frozen=True)
class Recipe:
    explanation: Explanation
    members: tuple[Member, ...]  # the first is the main one, whose energy and iterations are reported
    input_share: float = 0.0  # of the result
    threads: int = 1
    seed: int = 0
    cautions: tuple[Note, ...] = ()  # what the user should be warned of
    noise_factor: float = 1.0  # it is solved and finished as if the noise were this many times as strong

    @classmethod
    def of(
        cls,
        explanation: Explanation,
        scaled: ScaledObservation,
        shares: Sequence[tuple[float, Estimator]],
        stated: Mapping[str, Any],
    ) -> "Recipe":
        """The first estimator takes what the others' shares leave. `stated` has the solver's keys."""
        (_, main), *others = shares
        problem, cautions = main.problem(scaled), [*explanation.found.cautions]
        cautions += filter(None, [explanation.barcode.caution if explanation.barcode else None])
        members = [Member(1 - sum(share for share, _ in others), main, solver_for(problem, stated))]
        for share, estimator in others:
            own = estimator.problem(scaled)
            # A solver of another prior has nothing to pass on but its limits.
            is_kin = type(estimator.prior) is type(main.prior) and members[0].solver.name != "potts"
            passed_on = _inherited(problem, members[0].solver)
            limits = {"max_iter"} | ({"schedule"} if own.prior.name != NonlocalPrior.name else set())
            passed_on = {key: value for key, value in passed_on.items() if is_kin or key in limits}
            try:
                solver = solver_for(own, {"effort": stated.get("effort", "normal"), **passed_on})
            except UnsuitedSolver as error:
                solver = solver_for(own, {"max_iter": members[0].solver.max_iter})
                cautions.append(
                    Note("other-solver", f"a member of the blend used {solver.name}, since {error.reason}")
                )
            members.append(Member(share, estimator, solver))
        threads, seed = stated.get("threads", 1), stated.get("seed", 0)
        return cls(
            explanation, tuple(members), stated.get("input_share", 0.0), threads, seed, tuple(cautions)
        )

    @property
    def noise(self) -> NoiseKind:
        return self.explanation.noise

    @property
    def blur(self) -> Blur:
        return self.explanation.blur

    @property
    def main(self) -> Member:
        return self.members[0]

    @property
    def is_idle(self) -> bool:
        """Whether its result is the input, wherever that is known."""
        noise = self.noise
        is_repaired = any(noise.flaws) or noise.is_biased or noise.is_stabilised or noise.unclip
        is_repaired = is_repaired or bool(self.explanation.compression or self.explanation.barcode)
        return self.input_share == 1 and self.blur.is_pointwise and not is_repaired

    def problem(self, scaled: ScaledObservation) -> Problem:
        return self.main.estimator.problem(scaled, self.threads, self.seed)

    def starting_from(self, start: Any) -> "Recipe":
        members = (replace(one, solver=replace(one.solver, init=start)) for one in self.members)
        return replace(self, members=tuple(members))

    def keeping_bias(self) -> "Recipe":
        return replace(self, explanation=replace(self.explanation, keeps_bias=True))

    def strengthened(self, factor: float) -> "Recipe":
        """With that `factor` on each prior's weight. Its `keys` are then no longer the config."""
        members = tuple(
            replace(one, estimator=replace(one.estimator, alpha=one.estimator.alpha / factor))
            for one in self.members
        )
        share = self.input_share / max(factor, 1)
        return replace(self, members=members, input_share=share, noise_factor=math.sqrt(factor))

    def keys(self) -> dict[str, Any]:
        """Its flat form. Stating these gives this recipe again."""
        unsaid = ("gradient", 0, math.inf, UNBOUNDED)
        blend = tuple(
            {"share": one.share, **{k: v for k, v in one.estimator.keys().items() if v not in unsaid}}
            for one in self.members[1:]
        )
        model = {**self.main.estimator.keys(), "blend": blend, "input_share": self.input_share}
        return {**self.explanation.keys(), **model, **self.main.solver.keys()}

    def describe(self, with_noise: bool = True) -> str:
        """In one line."""
        main = self.main.estimator
        model = [describe_model(main.keys()), self.main.solver.name]
        if main.tones != UNBOUNDED:
            model.append("tones {:.3g} and {:.3g}".format(*main.tones))
        model += [one.past for one in main.passes]
        if len(self.members) > 1:
            model.append(f"blended with {len(self.members) - 1} more")
        if self.input_share:
            model.append(f"mixed with {self.input_share:.0%} of the input")
        return "; ".join(
            [*[self.noise.describe()] * with_noise, *self.explanation.describe(), ", ".join(model)]
        )


class BaselineRecipe(Recipe):
    """Of a solver that has no prior."""

    def strengthened(self, factor: float) -> Recipe:
        """Only stopping early keeps its noise down."""
        solver = replace(self.main.solver, max_iter=max(round(self.main.solver.max_iter / factor), 1))
        return replace(self, members=(replace(self.main, solver=solver),))

    def keys(self) -> dict[str, Any]:
        return {**self.explanation.keys(), **self.main.solver.keys()}

    def describe(self, with_noise: bool = True) -> str:
        solver = self.main.solver
        return "; ".join([*self.explanation.describe(), f"{solver.name}, {solver.max_iter} iterations"])


def describe_model(keys: Mapping[str, Any]) -> str:
    numbers = [(key, keys.get(key)) for key in ("p", "theta", "tau", "alpha")]
    shown = [f"{key} {value:.4g}" for key, value in numbers if value not in (None, math.inf)]
    if "denoiser" in keys:
        return ", ".join([f"denoiser {keys['denoiser']}", *shown])
    return ", ".join(
        [keys["potential"], *shown, "nonlocal" if keys.get("prior") == "nonlocal" else keys["model"]]
    )
