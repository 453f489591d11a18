"""Carries out a complete set of options on one canvas: the solve, its finishing passes, and the blend."""

import math
import time
from dataclasses import replace

import numpy as np

from restore_cli.model.potentials import Potential
from restore_cli.model.problem import Canvas, Problem
from restore_cli.options import Options
from restore_cli.solvers.loop import Solution, Watch
from restore_cli.solvers.refine import refine
from restore_cli.solvers.solve import solve
from restore_cli.solvers.texture import can_texture, textured


def _tones(options: Options) -> tuple[float, float] | None:
    return options.tones if options.tones and math.isfinite(options.tones[0]) else None


def problem_for(canvas: Canvas, options: Options) -> Problem:
    assert options.alpha is not None
    if tones := _tones(options):
        canvas = canvas.within(*tones)
    return canvas.problem(Potential.of(options), options.alpha, options.model == "iso", options.threads or 1)


def finished(canvas: Canvas, u: np.ndarray, options: Options) -> np.ndarray:
    """The minimiser `u` after the finishing passes that `options` ask for."""
    if options.refine:
        u = refine(canvas, u, options.noise or 0.0, options.refine, options.seed or 0, _tones(options))
    if options.texture and can_texture(canvas):
        u = textured(canvas, u, options.noise or 0.0, options.gain)
    return u


def carry_out(canvas: Canvas, options: Options, watch: Watch) -> Solution:
    """The iteration count and the log are the main setting's; the log's last row is for the final image."""
    problem = problem_for(canvas, options)
    is_final = not (options.refine or options.texture or options.blend)
    solution = solve(problem, options, watch, finish=is_final)
    if is_final:
        return solution
    started = time.perf_counter()
    members = [dict(member) for member in options.blend or ()]
    solution.u = finished(canvas, solution.u, options) * (1 - sum(member["share"] for member in members))
    common = Options(**{key: getattr(options, key) for key in ("noise", "gain", "seed", "threads", "model")})
    for member in members:
        share = member.pop("share")
        setting = replace(common, **member)
        part = solve(problem_for(canvas, setting), setting, finish=False)
        solution.u += share * finished(canvas, part.u, setting)
        solution.converged &= part.converged
    solution.add_finish(problem, watch, time.perf_counter() - started)
    return solution
