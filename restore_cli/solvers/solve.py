"""From a problem to a solution: which solver, from where, and the finishing touch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from restore_cli import clock
from restore_cli.errors import UnsuitedSolver
from restore_cli.lazy import LazyTable
from restore_cli.model.problem import Problem
from restore_cli.model.regions import flatten
from restore_cli.solvers import loop
from restore_cli.solvers.loop import Monitor, Solution
from restore_cli.solvers.solver import Solver
from restore_cli.solvers.tiled import goes_in_tiles, solved_in_tiles

SOLVERS: LazyTable[type[Solver]] = LazyTable(
    "restore_cli.solvers",
    {
        "admm": "gradient.admm.ADMM",
        "pd": "gradient.pd.PrimalDual",
        "spg": "gradient.spg.SmoothingGradient",
        "qs": "gradient.qs.QuadraticSplitting",
        "irl1": "gradient.irl1.ReweightedL1",
        "gnc": "gradient.gnc.GraduatedNonconvexity",
        "lift": "gradient.lift.Lifting",
        "potts": "gradient.potts.Potts",
        "pdhg": "gradient.pdhg.HybridGradient",
        "rl": "rl.RichardsonLucy",
        "cascade": "patches.cascade.Cascade",
        "deblock": "patches.deblocking.Deblocking",
        "hqs": "patches.hqs.GroupSplitting",
        "bfgs": "gradient.bfgs.QuasiNewton",
        "proximal": "proximal.ProximalGradient",
        "banded": "banded.Banded",
        "pnp": "plug_and_play.PlugAndPlay",
    },
)
# Differences that count as flat, tried in turn: the first levels more, but may merge faint regions.
_FLAT_THRESHOLDS = (3e-3, 2e-4)


def _objection(kind: type[Solver], problem: Problem) -> str | None:
    if kind.has_step_for(problem.prior):
        return kind.objection(problem)
    return f"it is for --prior {kind.prior.name}" + " --root" * (kind.name == "bfgs")


def _best_algorithm(problem: Problem, stated: Mapping[str, Any]) -> str:
    *preferred, general = problem.prior.solvers
    return next((name for name in preferred if SOLVERS[name].is_best_for(problem, stated)), general)


def _unsuited(reason: str, cure: str = "") -> UnsuitedSolver:
    error = UnsuitedSolver(reason + cure)
    error.reason = reason
    return error


def solver_for(problem: Problem, stated: Mapping[str, Any]) -> Solver:
    """With the `stated` keys that it reads, and defaults for the rest. Refuses a senseless pairing."""
    name, stop = stated.get("algorithm") or _best_algorithm(problem, stated), stated.get("stop")
    if objection := _objection(SOLVERS[name], problem):
        working = [other for other, kind in SOLVERS.items() if not _objection(kind, problem)]
        cure = f". Use {', '.join(working)}" if working else ". Give another --prior"
        raise _unsuited(f"algorithm {name} cannot solve this: {objection}", cure)
    if stop == "wu" and name != "admm":
        raise _unsuited(f"stop: wu is a rule for admm, not {name}: use --stop change or --algorithm admm")
    if stated.get("average") and (name != "admm" or "beta" not in stated or stop == "change"):
        raise _unsuited("average is for plain admm: give --beta, and leave out --algorithm and --stop")
    return SOLVERS[name].of(problem, stated)


def start_of(problem: Problem, init: Any) -> np.ndarray:
    scaled = problem.scaled
    if not isinstance(init, str):
        return scaled.place(scaled.noise.as_solved(init))
    if init == "zeros":
        return scaled.place(np.zeros(scaled.shape, scaled.real))
    if init == "flat":
        return np.full_like(scaled.data, scaled.data[scaled.frame].mean())
    if init == "random":
        rng = np.random.default_rng([problem.seed, 1])
        return rng.uniform(scaled.data.min(), scaled.data.max(), scaled.shape).astype(scaled.real)
    return scaled.data


def _flattened(problem: Problem, u: np.ndarray) -> np.ndarray:
    """`u` with its nearly flat regions exactly flat, if that lowers the energy.

    A difference of 1e-5 is invisible, but l0 charges it in full and lp nearly so.
    """
    energy = problem.energy(u).total
    for threshold in _FLAT_THRESHOLDS:
        candidate = u.copy()
        for part in [candidate] if problem.iso else candidate[:, None]:
            flatten(part, threshold, problem.scaled.gradient.periodic)
        if problem.energy(candidate).total < energy:
            return candidate
    return u


def solve(problem: Problem, solver: Solver, monitor: Monitor | None = None, finish: bool = True) -> Solution:
    monitor = monitor or Monitor()
    if goes_in_tiles(problem, solver):
        solution = solved_in_tiles(problem, solver, monitor)
    else:
        solution = loop.run(
            problem, solver.plan(problem, start_of(problem, solver.init)), solver.max_iter, monitor
        )
    if finish and solver.flattens(problem.prior):
        started = clock.now()
        solution.u = _flattened(problem, solution.u)
        solution.add_finish(problem, monitor, clock.now() - started)
    return solution
