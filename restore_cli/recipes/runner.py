"""Carries out a recipe: each solve, its finishing passes, their blend, and what follows that."""

import copy
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from restore_cli import clock, progress
from restore_cli.kernels.runtime.threads import run_all
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.recipes.recipe import Member, Recipe
from restore_cli.solvers.loop import Monitor, Solution
from restore_cli.solvers.solve import solve

_MOST_ABREAST = 1 << 20  # samples: a larger image's members go in turn, which takes less memory
_FINISHING = 0.3  # the time of a finishing pass, over that of a solve with the gradient prior


def _share_of_time(recipe: Recipe, member: Member) -> float:
    """Of what is left to do when its solve starts."""
    rest = recipe.members[[one is member for one in recipe.members].index(True) :]
    solves = [one.estimator.prior.slowness for one in rest]
    return solves[0] / (sum(solves) + _FINISHING * sum(len(one.estimator.passes) for one in recipe.members))


def solved(recipe: Recipe, scaled: ScaledObservation, monitor: Monitor) -> Solution:
    """The iterations and the log are the main member's; the log's last row is for the blend."""
    if recipe.noise_factor != 1:
        scaled = copy.copy(scaled)
        scaled.noise = scaled.noise.times(recipe.noise_factor)
    problem, main, seed = recipe.problem(scaled), recipe.main, recipe.seed
    is_final = len(recipe.members) == 1 and not main.estimator.passes
    with progress.part(_share_of_time(recipe, main)):
        solution = solve(problem, main.solver, monitor, finish=is_final)
    if is_final:
        return solution

    def part(member: Member) -> Solution:
        own = solution
        if not member.solves_as(main):
            own_problem = member.estimator.problem(scaled, recipe.threads, seed)
            with progress.part(_share_of_time(recipe, member)):
                own = solve(own_problem, member.solver, Monitor(progress=monitor.progress), finish=False)
        return replace(own, u=member.share * member.estimator.finish(scaled, own.u, seed))

    started = clock.now()
    others, blend = map(part, recipe.members[1:]), solution.u
    if scaled.data.size <= _MOST_ABREAST:  # a pass uses one thread, and leaves the rest to the others
        tasks: list[Callable[[], Any]] = [
            partial(list, others),
            partial(main.estimator.finish, scaled, blend, seed),
        ]
        parts, blend = run_all(tasks, recipe.threads)
    else:
        parts, is_shared = others, any(one.solves_as(main) for one in recipe.members[1:])
        for finishing in main.estimator.passes:
            blend = finishing.apply(scaled, blend, seed)
            solution.u = solution.u if is_shared else blend  # which frees the image before
    blend = blend * main.share if recipe.members[1:] else blend
    for one in parts:
        blend += one.u
        solution.converged &= one.converged
    solution.u = blend
    solution.add_finish(problem, monitor, clock.now() - started)
    return solution


def aligned_input(scaled: ScaledObservation, u: np.ndarray, as_recorded: bool = False) -> np.ndarray:
    """The data, moved to where an off-centre blur took it from, and with `u` in its gaps."""
    data = scaled.place(scaled.origin.recorded) if as_recorded and scaled.origin else scaled.data
    data = data if scaled.weights is None else np.where(scaled.weights > 0, data, u)
    if scaled.blur.is_pointwise:
        return data
    from scipy import ndimage

    offset = np.array(scaled.blur.psf.shape) // 2 - ndimage.center_of_mass(scaled.blur.psf)

    def moved(data: np.ndarray) -> np.ndarray:
        for axis, shift in enumerate(offset.tolist()):
            if data.shape[axis] > 1:  # one axis at a time, which is many times as fast as ndimage.shift
                whole, places = math.floor(shift), np.arange(data.shape[axis])
                data, further = (data.take(places - step, axis, mode="clip") for step in (whole, whole + 1))
                further -= data
                further *= shift - whole
                data += further
        return data

    return np.stack(run_all([partial(moved, channel) for channel in data], scaled.threads))


def delivered(
    recipe: Recipe, observation: Observation, scaled: ScaledObservation, solution: Solution, monitor: Monitor
) -> np.ndarray:
    """The result in the intensities of `observation`, the frame as it came. `solution` is brought in step."""
    started, explanation = clock.now(), recipe.explanation
    if recipe.input_share:
        solution.u += recipe.input_share * (aligned_input(scaled, solution.u, as_recorded=True) - solution.u)
    image = explanation.finished(observation, scaled, scaled.intensities(solution.u, observation.image.dtype))
    if recipe.is_idle and scaled.weights is None:  # to the last bit, and within its own range
        image[...] = observation.image
    noise = explanation.noise
    is_retouched = not explanation.stars and (
        explanation.barcode
        or (explanation.marks and scaled.missing_share)
        or noise.is_biased
        or noise.is_stabilised
    )
    if is_retouched:
        light, share = explanation.curve.as_solved(image, noise.dark), explanation.found.share
        light = noise.as_solved(light if share == 1 else light / share)
        if explanation.blur.is_pointwise and solution.u.flags.c_contiguous:
            scaled.place(light, out=solution.u)
        else:
            solution.u[scaled.frame] = scaled.place(light)[scaled.frame]
    if is_retouched or recipe.input_share:
        solution.add_finish(recipe.problem(scaled), monitor, clock.now() - started)
    return image
