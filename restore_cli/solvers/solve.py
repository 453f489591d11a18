"""From a problem and its options to a solution: which algorithm, from where, and the finishing touch."""

import time

import numpy as np

from restore_cli.errors import InputError
from restore_cli.model.gradient import dimensions_of
from restore_cli.model.problem import Problem
from restore_cli.model.regions import flatten
from restore_cli.options import Options, filled
from restore_cli.solvers import loop
from restore_cli.solvers.admm import ADMM
from restore_cli.solvers.gnc import GNC
from restore_cli.solvers.irl1 import IRL1
from restore_cli.solvers.lift import LIFT
from restore_cli.solvers.loop import Solution, Watch
from restore_cli.solvers.pd import PD
from restore_cli.solvers.qs import QS
from restore_cli.solvers.spg import SPG

ALGORITHMS = {"admm": ADMM, "pd": PD, "spg": SPG, "qs": QS, "irl1": IRL1, "gnc": GNC, "lift": LIFT}
_WU_TOLERANCE = 5e-5
_FLAT_THRESHOLDS = (3e-3, 2e-4)


def best_algorithm(problem: Problem, options: Options) -> str:
    """As measured in docs/algorithms.md. ADMM's own controls select it."""
    is_image = dimensions_of(problem.canvas.shape) > 1
    names_admm = options.beta is not None or options.stop == "wu"
    return "pd" if problem.canvas.psf is None and is_image and not names_admm else "admm"


def with_defaults(problem: Problem, options: Options) -> Options:
    """`options` with a value for all that the algorithm reads. Refuses a pairing that makes no sense."""
    name = options.algorithm or best_algorithm(problem, options)
    if objection := ALGORITHMS[name].objection(problem):
        working = [other for other, algorithm in ALGORITHMS.items() if not algorithm.objection(problem)]
        raise InputError(f"algorithm {name} cannot solve this: {objection}. Use {', '.join(working)}")
    if options.stop == "wu" and name != "admm":
        raise InputError(f"stop: wu is a rule for admm, not {name}: use --stop change or --algorithm admm")
    if options.average and (name != "admm" or options.beta is None or options.stop == "change"):
        raise InputError("average is for plain admm: give --beta, and leave out --algorithm and --stop")
    is_plain = problem.potential.convex or options.beta is not None
    defaults = {
        "algorithm": name,
        "init": "observed" if is_plain else "tv",
        **ALGORITHMS[name].defaults(problem),
    }
    if options.stop == "wu" or options.average:
        defaults.update(stop="wu", tol=_WU_TOLERANCE)
    return filled(options, defaults)


def _start(problem: Problem, options: Options) -> np.ndarray:
    canvas = problem.canvas
    if not isinstance(options.init, str):
        return canvas.place(options.init)
    if options.init == "zeros":
        return canvas.place(np.zeros(canvas.shape, canvas.real))
    if options.init == "random":
        draws = np.random.default_rng([options.seed or 0, 1]).uniform(
            canvas.data.min(), canvas.data.max(), canvas.shape
        )
        return draws.astype(canvas.real)
    return canvas.data


def _flattened(problem: Problem, u: np.ndarray) -> np.ndarray:
    """`u` with its nearly flat regions exactly flat, if that lowers the energy.

    A difference of 1e-5 is invisible, but l0 charges it in full and lp nearly so.
    """
    energy = problem.energy(u).total
    for threshold in _FLAT_THRESHOLDS:
        candidate = u.copy()
        for part in [candidate] if problem.iso else candidate[:, None]:
            flatten(part, threshold, problem.canvas.gradient.periodic)
        if problem.energy(candidate).total < energy:
            return candidate
    return u


def solve(problem: Problem, options: Options, watch: Watch | None = None, finish: bool = True) -> Solution:
    """`options.init` is a word, or an image in the user's intensities."""
    options, watch = with_defaults(problem, options), watch or Watch()
    assert options.algorithm is not None and options.max_iter is not None
    plan = ALGORITHMS[options.algorithm].plan(problem, _start(problem, options), options)
    solution = loop.run(problem, plan, options.max_iter, watch)
    del plan  # frees the solver's arrays
    has_flats = not problem.potential.convex and problem.potential.slope(0.0) > 0
    if finish and has_flats and options.beta is None and options.algorithm != "lift":
        started = time.perf_counter()
        solution.u = _flattened(problem, solution.u)
        solution.add_finish(problem, watch, time.perf_counter() - started)
    return solution
