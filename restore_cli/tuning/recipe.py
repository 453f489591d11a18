"""A complete description of one run, and its execution: each solve, its finishing passes, and their blend."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from restore_cli.errors import InputError
from restore_cli.kernels.threads import run_all
from restore_cli.model.blur import Blur
from restore_cli.model.observation import UNBOUNDED, ScaledObservation
from restore_cli.model.problem import Problem
from restore_cli.noise.kind import NoiseKind
from restore_cli.solvers.estimators import Estimator
from restore_cli.solvers.loop import Monitor, Solution
from restore_cli.solvers.solve import solve, solver_for
from restore_cli.solvers.solver import Solver

_MOST_ABREAST = 1 << 20  # samples: a larger image's members go in turn, which takes less memory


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
    noise: NoiseKind
    blur: Blur
    members: tuple[Member, ...]  # the first is the main one, whose energy and iterations are reported
    threads: int = 1
    seed: int = 0
    cautions: tuple[str, ...] = ()  # what the user should be warned of

    @classmethod
    def of(
        cls, scaled: ScaledObservation, shares: Sequence[tuple[float, Estimator]], stated: Mapping[str, Any]
    ) -> "Recipe":
        """The first estimator takes what the others' shares leave. `stated` has the solver's keys."""
        assert isinstance(scaled.noise, NoiseKind)
        (_, main), *others = shares
        problem, cautions = main.problem(scaled), []
        members = [Member(1 - sum(share for share, _ in others), main, solver_for(problem, stated))]
        for share, estimator in others:
            own = estimator.problem(scaled)
            # A solver of another prior has nothing to pass on but its limit.
            is_kin = type(estimator.prior) is type(main.prior)
            passed_on = _inherited(problem, members[0].solver)
            passed_on = {key: value for key, value in passed_on.items() if is_kin or key == "max_iter"}
            try:
                solver = solver_for(own, {"effort": stated.get("effort", "normal"), **passed_on})
            except InputError as error:
                solver = solver_for(own, {"max_iter": members[0].solver.max_iter})
                cautions.append(
                    f"a member of the blend used {solver.name}, since {str(error).split('. ')[0]}"
                )
            members.append(Member(share, estimator, solver))
        threads, seed = stated.get("threads", 1), stated.get("seed", 0)
        return cls(scaled.noise, scaled.blur, tuple(members), threads, seed, tuple(cautions))

    @property
    def main(self) -> Member:
        return self.members[0]

    def problem(self, scaled: ScaledObservation) -> Problem:
        return self.main.estimator.problem(scaled, self.threads, self.seed)

    def starting_from(self, start: Any) -> "Recipe":
        members = (replace(one, solver=replace(one.solver, init=start)) for one in self.members)
        return replace(self, members=tuple(members))

    def keys(self) -> dict[str, Any]:
        """Its flat form. Stating these gives this recipe again."""
        unsaid = ("gradient", 0, math.inf, UNBOUNDED)
        blend = tuple(
            {"share": one.share, **{k: v for k, v in one.estimator.keys().items() if v not in unsaid}}
            for one in self.members[1:]
        )
        model = {**self.main.estimator.keys(), "blend": blend}
        return {**self.noise.keys(), **self.blur.keys(), **model, **self.main.solver.keys()}

    def describe(self, with_noise: bool = True) -> str:
        """In one line."""
        main = self.main.estimator
        model = [describe_model(main.keys()), self.main.solver.name]
        if main.tones != UNBOUNDED:
            model.append("tones {:.3g} and {:.3g}".format(*main.tones))
        model += [one.past for one in main.passes]
        if len(self.members) > 1:
            model.append(f"blended with {len(self.members) - 1} more")
        return "; ".join([*[self.noise.describe()] * with_noise, *self.blur.describe(), ", ".join(model)])

    def _part(self, member: Member, scaled: ScaledObservation, main: Solution, monitor: Monitor) -> Solution:
        """What a member other than the main one adds to the result. `main` is not yet finished."""
        solved = main
        if not member.solves_as(self.main):
            problem = member.estimator.problem(scaled, self.threads, self.seed)
            solved = solve(problem, member.solver, Monitor(progress=monitor.progress), finish=False)
        return replace(solved, u=member.share * member.estimator.finish(scaled, solved.u, self.seed))

    def carry_out(self, scaled: ScaledObservation, monitor: Monitor) -> Solution:
        """The iterations and the log are the main member's; the log's last row is for the final image."""
        problem, main = self.problem(scaled), self.main
        is_final = len(self.members) == 1 and not main.estimator.passes
        solution = solve(problem, main.solver, monitor, finish=is_final)
        if is_final:
            return solution
        started = time.perf_counter()
        finish = partial(main.estimator.finish, scaled, solution.u, self.seed)
        others = (self._part(member, scaled, solution, monitor) for member in self.members[1:])
        if scaled.data.size <= _MOST_ABREAST:  # a pass uses one thread, and leaves the rest to the others
            tasks: list[Callable[[], Any]] = [partial(list, others), finish]
            parts, blend = run_all(tasks, self.threads)
        else:
            parts, blend = others, finish()
        blend = blend * main.share
        for part in parts:
            blend += part.u
            solution.converged &= part.converged
        solution.u = blend
        solution.add_finish(problem, monitor, time.perf_counter() - started)
        return solution


def describe_model(keys: Mapping[str, Any]) -> str:
    numbers = [(key, keys.get(key)) for key in ("p", "theta", "tau", "alpha")]
    shown = [f"{key} {value:.4g}" for key, value in numbers if value not in (None, math.inf)]
    return ", ".join(
        [keys["potential"], *shown, "nonlocal" if keys.get("prior") == "nonlocal" else keys["model"]]
    )
