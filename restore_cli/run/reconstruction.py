"""Reconstructs an image from the data of a user's own operator."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from restore_cli import clock, progress
from restore_cli.errors import InputError
from restore_cli.evidence import weigh
from restore_cli.model.blur import NoBlur
from restore_cli.model.conjugate import conjugate_gradients
from restore_cli.model.gradient import sizes
from restore_cli.model.layout import Layout
from restore_cli.model.measurement import MeasuredProblem, Measurement
from restore_cli.model.noise import Noise
from restore_cli.model.observation import UNBOUNDED, Observation, ScaledObservation, mean_and_spread
from restore_cli.model.priors.denoiser import DenoiserPrior
from restore_cli.model.priors.prior import SHARP, NoiseUnits
from restore_cli.notes import Note
from restore_cli.options import BLEND_KEYS, STARTS, Request, as_config
from restore_cli.recipes.methods import describe_solve
from restore_cli.recipes.recipe import describe_model
from restore_cli.recipes.wording import Line
from restore_cli.resources import available_cpus
from restore_cli.run import scores
from restore_cli.run.inputs import companions
from restore_cli.run.result import Result
from restore_cli.run.steering import run_notes
from restore_cli.run.watching import monitor_for
from restore_cli.solvers import loop
from restore_cli.solvers.estimators import Estimator
from restore_cli.solvers.measured import MeasuredADMM
from restore_cli.solvers.plug_and_play import PlugAndPlay
from restore_cli.solvers.solve import start_of
from restore_cli.solvers.solver import Solver
from restore_cli.tuning.candidates import keys_of_candidate
from restore_cli.tuning.stated import allowed_starts

_REAL = "float64"  # exact data are a constraint, on which rounding errors add up
_ROUGH_STEPS = 8  # of least squares, for an image that gives the units
_WEIGHT = 0.7  # over denoising's, for a noise that reaches each pixel through a column of the operator
_FLAT = 1e-3  # of the spread: a smaller difference counts as none
_TAKEN_FOR_EXACT = Note(
    "exact-data", "the data was taken for exact, so any noise in it is fitted too: give noise"
)


class _Solved(NamedTuple):
    estimator: Estimator
    solver: Solver
    problem: MeasuredProblem
    solution: loop.Solution
    monitor: loop.Monitor


def _checked_data(data: Any) -> np.ndarray:
    values = np.asarray(data)
    if values.dtype.kind not in "biufc" or not values.size or not np.isfinite(values).all():
        raise InputError("data must be finite numbers: leave missing ones out of the data and the operator")
    return values.astype(np.result_type(values, np.float64))


class Reconstruction:
    def __init__(self, data: Any, operator: Any, shape: tuple[int, ...], request: Request) -> None:
        self.request, self.layout = request, Layout.of(shape, request.axes)
        if self.layout.plane_count > 1:
            raise InputError(
                f"shape {shape} is a stack, and reconstruct takes one image: give axes='ZYX' for a volume"
            )
        if request.algorithm not in (None, "admm") or request.boundary == "unknown":
            raise InputError(
                "reconstruct has the algorithm admm, and a reflecting or periodic boundary: leave others out"
            )
        self.reference = companions.load_like_input("reference", request.reference, self.layout)
        self._threads = request.threads or available_cpus()
        progress.stage("checking the operator")
        self._measurement = measurement = Measurement(
            _checked_data(data), operator, self.layout, _REAL, self._threads
        )
        self.rough = np.zeros(self.layout.plane_shape)
        pull = measurement.adjoint(measurement.data) / measurement.gain**2
        conjugate_gradients(
            self.rough, pull, measurement.normal, _ROUGH_STEPS, settled=1e-12 * float(np.vdot(pull, pull))
        )
        mean, spread = mean_and_spread(self.rough)
        blur, noise = (
            NoBlur(boundary=request.boundary or "reflect"),
            Noise((request.noise or 0) / measurement.gain),
        )
        observation = Observation(self.rough, None, blur, noise, request.box or UNBOUNDED, real=_REAL)
        self._scaled = ScaledObservation(
            replace(observation, units=(0.0, spread), axes=self.layout.plane_axes)
        )
        self._units = NoiseUnits(
            Noise(noise.level or _FLAT * spread), spread, 1.0, mean, observation.dimensions
        )
        self._is_exact = not (request.noise or request.alpha)

    def _estimator(self, request: Request) -> Estimator:
        """Its α is for the operator over its gain."""
        stated = request.stated(*BLEND_KEYS)
        stated |= {"alpha": request.alpha * self._measurement.gain**2} if request.alpha else {}
        if request.denoiser:
            usual = DenoiserPrior.usual_alpha(self._units._replace(sharpness=SHARP))
            return Estimator.of({"alpha": usual, **stated, "denoiser": request.denoiser}, self._scaled)
        stated |= {"alpha": 1.0} if self._is_exact else {}
        keys = keys_of_candidate(allowed_starts(request)[0]._replace(weight=_WEIGHT), self._units, stated)
        return Estimator.of(keys, self._scaled)

    def _solved(self, request: Request, record: bool) -> _Solved:
        estimator, scaled, layout = self._estimator(request), self._scaled, self.layout
        is_exact = self._is_exact and not request.denoiser
        parts = vars(estimator.problem(scaled, self._threads, request.seed or 0))
        problem = MeasuredProblem(**parts, measurement=self._measurement, is_exact=is_exact)
        solver = (PlugAndPlay if request.denoiser else MeasuredADMM).of(problem, request.stated())
        init = solver.init
        if not isinstance(init, str) or init not in STARTS:
            init = layout.view(np.asarray(companions.load_like_input("init", init, layout)))
        clean = None if self.reference is None else layout.view(self.reference)
        peak = 1.0 if clean is None else scores.peak_of(clean)
        monitor = monitor_for(scaled, layout, self.rough.dtype, record, clean, peak)
        progress.stage("restoring")
        solution = loop.run(problem, solver.plan(problem, start_of(problem, init)), solver.max_iter, monitor)
        return _Solved(estimator, solver, problem, solution, monitor)

    def _is_sparse(self, found: _Solved) -> bool:
        """Any image can fit m numbers with about m nonzero differences. Far fewer are no accident."""
        edges = np.count_nonzero(sizes(self._scaled.gradient.apply(found.solution.u), iso=True) > _FLAT)
        known = self._measurement.data.size
        reason = f"lp explains {known} exact measurements with {edges} places that are not flat"
        return weigh("flat regions", edges < known, reason, "--potential")

    def _chosen(self, record: bool) -> _Solved:
        request = self.request
        if self._is_exact and not request.stated("potential", "denoiser", "p", "theta", "scad_a", "tau"):
            with progress.part(0.8):
                if self._is_sparse(found := self._solved(replace(request, potential="lp"), record)):
                    return found
        return self._solved(request, record)

    @clock.running()
    def result(self, record: bool) -> Result:
        started, request, layout, scaled = clock.now(), self.request, self.layout, self._scaled
        estimator, solver, problem, solution, monitor = self._chosen(record)
        estimator = replace(estimator, alpha=estimator.alpha / self._measurement.gain**2)
        image, rough = (
            np.ascontiguousarray(layout.unview(one))
            for one in (scaled.intensities(solution.u, self.rough.dtype), self.rough)
        )
        result = Result(image, rough, self.reference, layout.axes, image.dtype)
        result.iterations, result.converged, result.seconds = (
            solution.iterations,
            solution.converged,
            clock.now() - started,
        )
        result.energy = problem.energy(solution.u).total
        keys = {**estimator.prior.keys(), "prior": None, "alpha": None if self._is_exact else estimator.alpha}
        keys |= {**solver.keys(), "boundary": scaled.blur.boundary, "noise": 0.0 if self._is_exact else None}
        result.set_configs([as_config(request, keys)], request)
        methods = describe_solve(
            replace(estimator, alpha=math.inf) if self._is_exact else estimator, solver, False
        )
        data = "as a constraint" if problem.is_exact else "in least squares"
        method = estimator.prior.method(layout.dimensions)
        plain = f"reconstructed from {self._measurement.data.size} measurements {method}"
        result.lines = [
            Line(
                plain, f"{describe_model(keys)}, {solver.name}", f"{methods}; with the user's operator {data}"
            )
        ]
        result.notes = run_notes(layout, request, 0, result) + [_TAKEN_FOR_EXACT] * (
            self._is_exact and request.noise is None
        )
        if self.reference is not None:
            peak = scores.peak_of(self.reference)
            result.psnr_observed, result.psnr = (
                scores.psnr(scores.mean_square_error(one, self.reference), peak) for one in (rough, image)
            )
            result.ssim = scores.ssim(layout.view(image), layout.view(self.reference), peak)
        result.recall = (monitor.log or []).copy if record else partial(_history, self)
        result.resteer = _cannot_steer
        return result


def _history(reconstruction: Reconstruction) -> list[loop.Row]:
    return reconstruction.result(True).history


def _cannot_steer(keys: dict[str, Any]) -> Result:
    raise InputError("a reconstruction has no strength or region: call reconstruct again, with another alpha")
