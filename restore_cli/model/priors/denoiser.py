"""A user's denoiser as a prior: D(v, σ) stands for the prox of σ²R, with R left unsaid."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from restore_cli.errors import InputError, RunError
from restore_cli.model.gradient import Gradient
from restore_cli.model.layout import Layout
from restore_cli.model.observation import ScaledObservation
from restore_cli.model.potentials import Potential
from restore_cli.model.priors.prior import NoiseUnits, Prior
from restore_cli.plugins import Own

_UNDER_AN_OPERATOR = 0.5  # on R's weight: a denoiser that is applied again and again smooths more than once
_LEAST_NOISE = 1e-3  # of the spread


@dataclass(frozen=True)
class DenoiserPrior(Prior):
    """Its `potential` only carries its weight."""

    function: Own | None = None
    axes: str = "CZYX"  # of the images that it takes
    units: tuple[float, float] = (0.0, 1.0)  # the offset and the scale of the solver's

    name, solvers, slowness, has_flats = "denoiser", ("pnp",), 6.0, False

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        return cls(Potential("tv"), function=keys["denoiser"])

    @staticmethod
    def usual_alpha(units: NoiseUnits) -> float:
        """With nothing else wrong, this hands it the noise's own level."""
        level = max(units.noise.level, _LEAST_NOISE * units.spread)
        return 1 / (level**2 * (1 if units.sharpness == 1 else _UNDER_AN_OPERATOR))

    def keys(self) -> dict[str, Any]:
        return {"denoiser": self.function}

    def method(self, dimensions: int) -> str:
        return f"with {self.function} as the prior"

    def on(self, scaled: ScaledObservation) -> Self:
        return replace(self, axes=scaled.axes, units=(scaled.offset, scaled.scale))

    def cost(self, u: np.ndarray, gradient: Gradient) -> float:
        return 0.0

    def step(self, v: np.ndarray, size: float) -> np.ndarray:
        assert self.function is not None
        (offset, scale), layout = self.units, Layout((1,) * len(self.axes), self.axes)
        image = np.ascontiguousarray(layout.unview(v * np.float64(scale) + offset))
        cleaned = np.asarray(self.function(image, scale * math.sqrt(size * self.potential.weight)))
        if cleaned.shape != image.shape or cleaned.dtype.kind != "f":
            raise InputError(
                f"denoiser {self.function} returned {cleaned.dtype} of shape {cleaned.shape}: "
                f"it must return floats of the shape that it is given, {image.shape}"
            )
        if not np.isfinite(cleaned).all():
            raise RunError(f"denoiser {self.function} returned NaN or infinite values: mend it")
        return np.asarray((layout.view(cleaned) - np.float64(offset)) / scale, v.dtype, "C")
