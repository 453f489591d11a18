"""A setting as the theorems see it, and the facts about its blur that they need."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise.kinds.gaussian import GaussianNoise
from restore_cli.effects.noise.kinds.table import kind_for
from restore_cli.errors import InputError
from restore_cli.model.bases import Basis, wrapped
from restore_cli.model.blur import Blur
from restore_cli.model.gradient import Gradient, dimensions_of
from restore_cli.model.observation import Observation
from restore_cli.model.potentials import Potential
from restore_cli.options import Request

_MOST_EXPLICIT_SAMPLES = 5000  # up to here, a matrix with no diagonal form is built column by column


class Bound(NamedTuple):
    value: float | None
    meaning: str  # one sentence; if there is no value, on why not


class NotCovered(Exception):
    """An assumption of the theorem fails. The text completes 'The theorem does not apply: ...'."""


@dataclass(frozen=True, eq=False)
class Premises:
    request: Request  # with potential, alpha, model, boundary and noise model
    shape: tuple[int, ...]  # (channel, Z, Y, X)
    blur: Blur
    observation: Observation | None = None
    clean: np.ndarray | None = None
    jumps: int | None = None

    def __post_init__(self) -> None:
        if not self.blur.is_uniform:
            raise InputError(
                "the bounds are for one PSF, and this is a grid of them: give --psf one of its cells"
            )

    @property
    def potential(self) -> Potential:
        return Potential.of(self.request.stated())

    @property
    def alpha(self) -> float:
        assert self.request.alpha is not None
        return self.request.alpha

    @property
    def gradient(self) -> Gradient:
        return Gradient(self.blur.is_periodic, self.shape[1] > 1)

    @property
    def dimensions(self) -> int:
        return dimensions_of(self.shape)

    @property
    def unknowns(self) -> int:
        """For one channel."""
        return math.prod(self.blur.grid(self.shape)[0][1:])

    def require_plain_data(self) -> None:
        if kind_for(self.request) is not GaussianNoise:
            raise NotCovered("it is for Gaussian noise")
        if self.observation is not None and self.observation.weights is not None:
            raise NotCovered("it is for data with no missing samples")
        if len(set(self.request.spacing or ())) > 1:
            raise NotCovered("it is for equal spacing")

    def require_anisotropic(self) -> None:
        self.require_plain_data()
        if self.request.model == "iso" and (self.dimensions > 1 or self.shape[0] > 1):
            raise NotCovered("it is for --model ani")

    def _columns(self, grid: tuple[int, ...]) -> np.ndarray:
        """The reflecting blur's matrix on `grid`, a column to a row."""
        if math.prod(grid) > _MOST_EXPLICIT_SAMPLES:
            raise NotCovered(
                "this blur with a reflecting border is too large to analyse; try --boundary periodic"
            )
        blur = self.blur.operator((1, *grid), "float64")
        units = (np.eye(1, math.prod(grid), index).reshape(1, *grid) for index in range(math.prod(grid)))
        return np.array([blur.apply(unit).flatten() for unit in units])

    @cached_property
    def gram_range(self) -> tuple[float, float]:
        """The least and the greatest eigenvalue of AᵀA."""
        psf, grid = self.blur.psf, self.shape[1:]
        if self.blur.is_pointwise:
            return 1.0, 1.0
        if self.blur.is_padded:  # more unknowns than data; the upper bound is exact for a positive PSF
            return 0.0, float(np.abs(psf).sum()) ** 2
        if self.gradient.periodic:
            power = np.abs(np.fft.fftn(wrapped(psf, grid))) ** 2
        elif self.blur.is_diagonal:
            power = Basis((1, *grid), "float64", cosine=True).blur_symbol(psf).ravel()[: math.prod(grid)] ** 2
        else:
            power = np.linalg.svd(self._columns(grid), compute_uv=False) ** 2
        return float(power.min()), float(power.max())

    @cached_property
    def column_norms(self) -> np.ndarray:
        """‖A e_k‖ for each pixel, in a shape that broadcasts. On a padded grid, the greatest of them."""
        psf, grid = self.blur.psf, self.shape[1:]
        if self.blur.is_pointwise:
            return np.ones(1)
        if self.blur.wraps:
            return np.sqrt(np.square(psf if self.blur.is_padded else wrapped(psf, grid)).sum(keepdims=True))
        # Away from the border all columns are alike, so a grid with one such pixel holds every case.
        small = tuple(min(length, 2 * size - 1) for length, size in zip(grid, psf.shape, strict=True))
        norms = np.sqrt(np.square(self._columns(small)).sum(1)).reshape(small)
        places = [
            np.minimum(np.arange(length), side // 2)
            + np.maximum(np.arange(length) - (length - side) - side // 2, 0)
            for length, side in zip(grid, small, strict=True)
        ]
        return norms[np.ix_(*places)]
