"""Restores every image of a scene, and scores the outcome."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from restore_cli.errors import RunError
from restore_cli.model.problem import Canvas, Observation
from restore_cli.options import Options
from restore_cli.pipeline import scores
from restore_cli.pipeline.layout import Layout, Place
from restore_cli.pipeline.result import Result, Summary
from restore_cli.pipeline.scene import Scene
from restore_cli.solvers.loop import Row, Watch
from restore_cli.solvers.recipe import carry_out, problem_for
from restore_cli.solvers.solve import with_defaults
from restore_cli.tuning.risk import estimate_risk
from restore_cli.tuning.settle import settle

Progress = Callable[[str], None]  # takes a few words on how far the run is


def _scorer(scene: Scene, canvas: Canvas, place: Place) -> Callable[[np.ndarray], float] | None:
    if scene.reference is None:
        return None
    clean, peak = scene.plane(scene.reference, place), scores.peak_of(scene.reference)
    dtype = scene.observed.dtype
    return lambda u: scores.psnr(scores.mean_square_error(canvas.intensities(u, dtype), clean), peak)


def _restore_plane(
    scene: Scene, place: Place, observation: Observation, options: Options, watch: Watch, result: Result
) -> Options:
    """Adds one image's outcome to `result`. Returns `options` with the solver's defaults filled in."""
    canvas = Canvas(observation)
    problem = problem_for(canvas, options)
    options = with_defaults(problem, options)
    start = options.init if scene.start is None else np.ascontiguousarray(scene.plane(scene.start, place))
    if watch.log is not None:
        watch.score = _scorer(scene, canvas, place)
    solution = carry_out(canvas, replace(options, init=start), watch)
    restored = canvas.intensities(solution.u, scene.observed.dtype)
    if not np.isfinite(restored).all():
        raise RunError("the result overflows the input's type: scale the input down, or save it as float64")
    if not result.intensities.size:  # made only now, when the solver's arrays are gone
        result.intensities = np.empty_like(scene.observed)
    scene.plane(result.intensities, place)[...] = restored
    result.energy = (result.energy or 0.0) + problem.energy(solution.u).total
    if not np.isfinite(result.energy):
        raise RunError("the energy overflows: scale the input or --alpha down")
    result.iterations = max(result.iterations, solution.iterations)
    result.converged &= solution.converged
    for name, value in solution.findings.items():
        result.findings[name] = result.findings.get(name, 0.0) + value
    return options


def _score(scene: Scene, result: Result) -> None:
    if scene.reference is None:
        return
    peak = scores.peak_of(scene.reference)
    result.psnr_observed = scores.psnr(scores.mean_square_error(scene.observed, scene.reference), peak)
    result.psnr = scores.psnr(scores.mean_square_error(result.intensities, scene.reference), peak)
    pairs = [(scene.plane(result.intensities, at), scene.plane(scene.reference, at)) for at in scene.places]
    similarities = [value for pair in pairs if (value := scores.ssim(*pair, peak)) is not None]
    result.ssim = float(np.mean(similarities)) if similarities else None


def run_notes(layout: Layout, options: Options, missing: int, result: Summary) -> list[str]:
    notes = []
    if options.axes is None and layout.plane_count > 1:
        notes.append(f"took shape {layout.shape} for a stack of images; --axes ZYX would make it a volume")
    if missing:
        notes.append(f"filled in {missing} missing samples")
    if not result.converged and options.tol != 0:
        notes.append(
            f"stopped at the iteration limit ({result.iterations}) before converging; raise --max-iter"
        )
    return notes


def restore(
    array: Any,
    stated: Options,
    record: bool = False,
    progress: Progress | None = None,
    with_risk: bool = False,
) -> Result:
    """`record` keeps the history; `with_risk` adds the risk estimate if there is no reference."""
    started = time.perf_counter()
    scene = Scene(array, stated)
    dtype = np.dtype(stated.dtype or scene.sample_type)
    result = Result(np.empty(0), scene.observed, scene.reference, scene.layout.axes, dtype)
    history: list[Row] = []
    risks, layers, plane = [], [], 0
    for places in scene.layout.layers():
        # The middle frame chooses for all, so that a time series does not flicker.
        middle = places[len(places) // 2]
        typical, options = settle(scene.observation(middle), scene.options)
        for place in places:
            observation = typical if place is middle else settle(scene.observation(place), options)[0]
            watch = Watch([] if record else None, progress=progress)
            options = _restore_plane(scene, place, observation, options, watch, result)
            label = {"plane": plane} if scene.layout.plane_count > 1 else {}
            history += [{**label, **row} for row in watch.log or ()]
            plane += 1
        layers.append(options)
        if with_risk and scene.reference is None and (risk := estimate_risk(typical, options)) is not None:
            risks.append(risk)
    if risks:
        result.findings["risk"] = float(np.mean(risks))
    result.set_configs(layers, scene.options)
    result.seconds = time.perf_counter() - started
    result.notes = run_notes(scene.layout, scene.options, scene.missing, result)
    result.recall = history.copy if record else partial(_repeat, array, stated)
    _score(scene, result)
    return result


def _repeat(array: Any, stated: Options) -> list[Row]:
    return restore(array, stated, record=True).history
