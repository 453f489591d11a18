"""Primal-dual iterations with no blur, where the primal step is pointwise and whole iterations fuse."""

import math

import numpy as np
from numpy.typing import ArrayLike

from restore_cli.kernels import catalog, wavefront
from restore_cli.kernels.runtime.calling import Call
from restore_cli.kernels.runtime.threads import bands, run_all
from restore_cli.model.problem import Problem
from restore_cli.solvers.stepper import DualStepper

_CACHE_BYTES = 700_000  # the share of a core's own cache that a wavefront may fill
_MOST_AT_ONCE = 64


class FusedStepper(DualStepper):
    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        super().__init__(problem, start)
        scaled = problem.scaled
        self.norm_squared = scaled.gradient.norm_squared(scaled.shape)
        self.theta = 1.0  # how far `ahead` is extrapolated
        self._steps = np.zeros((_MOST_AT_ONCE, 3), scaled.real)
        self._calls: dict[tuple[object, ...], list[list[Call]]] = {}

    def next_steps(self, count: int) -> ArrayLike:
        """(σ, τ, θ) for the `count` iterations to come: a row for each, or one for all."""
        return self.sigma, 1 / (self.sigma * self.norm_squared), self.theta

    def advance(self, count: int) -> None:
        self._steps[:count] = self.next_steps(count)
        key = (count, self.variant, self.caps is None)
        if key not in self._calls:
            self._calls[key] = self._bind(count)
        moved = 0.0
        for index, calls in enumerate(self._calls[key]):
            is_seam = index % 2 == 1  # too little work to wake a thread for, unless there are many seams
            moved += sum(run_all(calls, 1 if is_seam and len(calls) <= 2 else self.problem.threads))
        self.change = math.sqrt(moved / self.u.size)

    def _bind(self, count: int) -> list[list[Call]]:
        scaled = self.problem.scaled
        slabs = scaled.shape[1 if scaled.gradient.volume else 2]
        slab_bytes = (3 + len(self.p)) * self.u.nbytes // slabs
        depth = max(4, _CACHE_BYTES // slab_bytes)
        threads = len(bands(slabs, count * self.u.size // 2, self.problem.threads))
        variant = self.variant._replace(data=scaled.data_term.name)
        arrays = {"u": self.u, "data": scaled.data, "weights": scaled.weights, "box": self._box}
        arguments = {**arrays, **self.dual_arguments(), "steps": self._steps[:count]}
        return [
            [catalog.PRIMAL_DUAL.bind(variant, program=program, **arguments) for program in programs]
            for programs in wavefront.rounds(slabs, count, threads, min(depth, count))
        ]
