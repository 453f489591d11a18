"""A user's own linear operator A, with the data f that it measured of a real image.

Solvers see it only through N = Re AᴴA and b = Re Aᴴf, so the data may be complex and of any size. N is
divided by its mean eigenvalue, which makes weights and steps mean what they do in denoising.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from restore_cli.errors import InputError, RunError
from restore_cli.model.bases import Basis
from restore_cli.model.conjugate import dot
from restore_cli.model.layout import Layout
from restore_cli.model.problem import Problem
from restore_cli.progress import checkpoint

Product = Callable[[np.ndarray], Any]
_ADJOINT_ERROR, _CIRCULANT_ERROR = 1e-3, 2e-5  # relative: float32 arithmetic stays below these
_PROBES = 6  # of a spectrum that N has only on average


def _products(operator: Any) -> tuple[Product, Product]:
    if callable(getattr(operator, "matvec", None)) and callable(getattr(operator, "rmatvec", None)):
        return operator.matvec, operator.rmatvec
    matrix = operator if hasattr(operator, "tocsr") else np.asarray(operator)
    if matrix.ndim != 2 or matrix.dtype.kind not in "biufc":
        raise InputError("operator is no matrix: give one, or an object that has matvec and rmatvec")
    adjoint = matrix.T.conj() if matrix.dtype.kind == "c" else matrix.T
    return matrix.__matmul__, adjoint.__matmul__


class Measurement:
    """Images are (channel, Z, Y, X). The operator gets them flat, in float64 and in the order of `layout`."""

    def __init__(self, data: np.ndarray, operator: Any, layout: Layout, real: str, threads: int) -> None:
        self.data, self._layout, self._real = data.ravel(), layout, real
        self._forward, self._backward = _products(operator)
        sizes = (self.data.size, math.prod(layout.shape))
        is_matrix = not hasattr(operator, "matvec")
        if is_matrix and np.shape(operator) != sizes:
            raise InputError(
                f"operator has shape {np.shape(operator)}, and data and shape need {sizes}: check them"
            )
        self.basis, self.gain = Basis(layout.plane_shape, real, threads=threads), 1.0
        rng = np.random.default_rng(0)
        self._check_adjoint(rng)
        self.is_circulant = False  # N is then `spectrum`, and the operator is not called again
        self.spectrum = self._spectrum(rng)
        probe = np.sign(self._probe(rng))
        self.gain = math.sqrt(dot(probe, self.normal(probe)) / probe.size)  # the norm of a typical column
        self.spectrum /= self.gain**2

    def _checked(self, name: str, vector: Any, size: int) -> np.ndarray:
        checkpoint()
        if (vector := np.asarray(vector).ravel()).size != size:
            raise InputError(
                f"the operator's {name} gives {vector.size} values, not {size}: check data and shape"
            )
        if not np.isfinite(vector).all():
            raise RunError(f"the operator's {name} gives NaN or infinite values: mend it")
        return vector

    def apply(self, image: np.ndarray) -> np.ndarray:
        flat = self._layout.unview(image).astype(np.float64, order="C").ravel()
        return self._checked("matvec", self._forward(flat), self.data.size)

    def adjoint(self, vector: np.ndarray) -> np.ndarray:
        flat = self._checked("rmatvec", self._backward(vector), math.prod(self._layout.shape)).real
        return self._layout.view(flat.reshape(self._layout.shape)).astype(np.float64, order="C")

    def filtered(self, image: np.ndarray, gains: np.ndarray) -> np.ndarray:
        spectrum, result = self.basis.of(image), np.empty(image.shape, self._real)
        spectrum *= gains
        self.basis.inverse(spectrum, result)()
        return result

    def normal(self, image: np.ndarray) -> np.ndarray:
        if self.is_circulant:
            return self.filtered(image, self.spectrum)
        return (self.adjoint(self.apply(image)) / self.gain**2).astype(self._real)

    def _probe(self, rng: np.random.Generator) -> np.ndarray:
        return rng.standard_normal(self._layout.plane_shape).astype(self._real)

    def _check_adjoint(self, rng: np.random.Generator) -> None:
        """⟨Ax, y⟩ = ⟨x, Aᴴy⟩, with a y that is near enough to Ax for neither side to vanish."""
        errors = []
        for _ in range(2):
            seen = self.apply(image := self._probe(rng))
            if not (size := float(np.linalg.norm(seen))):
                raise InputError("the operator measures nothing, since its matvec gives zeros: mend it")
            other = seen * (1 + rng.standard_normal(seen.size) + (1j if np.iscomplexobj(seen) else 0))
            ratio = dot(image, self.adjoint(other)) / float(np.vdot(seen / size, other).real) / size
            errors.append(ratio - 1)
        if (worst := max(errors, key=abs)) and abs(worst) > _ADJOINT_ERROR:
            raise InputError(
                f"the operator's rmatvec is not the adjoint of its matvec: ⟨x, Aᴴy⟩ is {1 + worst:.4g} times "
                "⟨Ax, y⟩. Check its scale and its conjugation, and that it is not an inverse"
            )

    def _spectrum(self, rng: np.random.Generator) -> np.ndarray:
        """N's gain at each frequency: exact if N is a periodic convolution, and else a root mean square."""
        point = np.zeros(self._layout.plane_shape, self._real)
        point[:, 0, 0, 0] = 1
        exact = np.maximum(self.basis.of(self.normal(point))[:, :, :1], 0)
        before = after = np.zeros(1)
        for _ in range(_PROBES):
            seen = self.normal(probe := self._probe(rng))
            if np.abs(self.filtered(probe, exact) - seen).max() < _CIRCULANT_ERROR * np.abs(seen).max():
                self.is_circulant = True
                return exact
            powers = (
                np.square(self.basis.of(one), dtype=np.float64).sum(2, keepdims=True) for one in (probe, seen)
            )
            before, after = before + next(powers), after + next(powers)
        return np.sqrt(after / (before + 1e-30)).astype(self._real)


@dataclass(frozen=True, eq=False, kw_only=True)
class MeasuredProblem(Problem):
    """Its `scaled` observation is a rough image, which gives the units, the grid and the box."""

    measurement: Measurement
    is_exact: bool = False  # the data is a constraint, and costs nothing

    @property
    def back_projection(self) -> np.ndarray:
        measurement = self.measurement
        pull = measurement.adjoint(measurement.data) / (measurement.gain**2 * self.scaled.scale)
        return pull.astype(self.scaled.real)

    def _misfit(self, u: np.ndarray) -> float:
        measurement, scale = self.measurement, self.scaled.scale
        errors = (measurement.apply(u) - measurement.data / scale) / measurement.gain
        return 0.0 if self.is_exact else float(np.vdot(errors, errors).real) / 2
