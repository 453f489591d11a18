"""How a series is denoised, as data, and the steps that carry it out on one run of frames."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from restore_cli.options import Request
from restore_cli.recipes.methods import OURS
from restore_cli.recipes.wording import Line, amount, on_noise
from restore_cli.series.estimators.blocks import Noisy
from restore_cli.series.estimators.changes import moving_estimate, restore_changes
from restore_cli.series.estimators.shared import first_estimate, second_estimate
from restore_cli.series.noise_model import SeriesNoise, rough_brightness
from restore_cli.series.residuals import local_factors


@dataclass(frozen=True)
class SeriesRecipe:
    noise: SeriesNoise
    shared: float  # the result's share that comes from the planes' principal components
    moving: float  # and from following what changes. The rest is restored plane by plane.
    is_quick: bool = False
    threads: int = 1
    noise_factor: float = 1.0  # it is restored as if the noise were this many times as strong

    @property
    def alone(self) -> float:
        return round(1 - self.shared - self.moving, 9)

    def keys(self) -> dict[str, Any]:
        return {"series": (self.shared, self.moving), "series_noise": self.noise.spelled()}

    def line(self, planes: str, alone: list[Line], dtype: np.dtype, request: Request) -> Line:
        """`alone` has those of each layer's own recipe."""
        shares = {"what they share": self.shared, "what moves": self.moving, "each alone": self.alone}
        parts = ", ".join(f"{share:.0%} from {name}" for name, share in shares.items() if share)
        own = f" ({alone[0].technical})" if self.alone and len(alone) == 1 else ""
        is_stated = request.series_noise is not None or (request.noise is not None and not request.gain)
        noise = on_noise(f"noise of {amount(self.noise.level, dtype)}", is_stated)
        return Line(
            f"{noise}; denoised {planes} together",
            f"{planes} together, with {self.noise.describe()}: {parts}{own}",
            f"{planes} together, by their principal components and what moves ({OURS}): {parts}"
            + "".join(
                f", which is {words}" for words in dict.fromkeys(one.methods for one in alone if self.alone)
            ),
        )


class SeriesRun:
    """The estimates of one series (frame, band, Z, Y, X), in units of its noise. Its gaps come filled in."""

    def __init__(self, recipe: SeriesRecipe, series: np.ndarray, gaps: np.ndarray | None = None) -> None:
        noise = recipe.noise.times(recipe.noise_factor)
        self.recipe, self.series, self.gaps = replace(recipe, noise=noise), series, gaps
        self._offset = float(series.mean(dtype=np.float64))
        self._factors = local_factors(series, recipe.noise) if noise.uneven else np.float32(1)
        samples, variances = self.scaled(series), noise.variances(rough_brightness(series)) * self._factors
        self.noisy = Noisy(samples, variances, noise, None, recipe.threads)
        pilot = first_estimate(self.noisy, recipe.is_quick)
        if gaps is not None:
            np.copyto(samples, pilot, where=gaps)
        variances[...] = (
            noise.variances(pilot * series.dtype.type(noise.level) + self._offset) * self._factors
        )
        self.shared = second_estimate(replace(self.noisy, pilot=pilot), recipe.is_quick)

    def scaled(self, series: np.ndarray) -> np.ndarray:
        return np.asarray((series - self._offset) / self.recipe.noise.level, np.float32)

    def moving(self) -> np.ndarray:
        return moving_estimate(replace(self.noisy, pilot=self.shared))

    def result(self, alone: np.ndarray | None) -> np.ndarray:
        """In intensities. `alone` holds the planes as they were restored one by one, if they have a share."""
        recipe, noisy = self.recipe, self.noisy
        blend = recipe.moving * self.moving() if recipe.moving else np.zeros_like(self.shared)
        blend += recipe.shared * self.shared
        if alone is not None:
            blend += recipe.alone * self.scaled(alone)
        restore_changes(blend, noisy.samples, noisy.variances, recipe.noise)
        restored = blend.astype(self.series.dtype, copy=False)
        restored *= recipe.noise.level
        restored += self._offset
        return restored
