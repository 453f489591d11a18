"""From a piecewise-constant solution to the mean over its likely neighbours.

A minimiser commits each border pixel to one side. Under noise that is often a near toss-up, and the
mean over the tosses has less error. The regions are sampled under a Potts prior on adjacent pixels, and
their levels are fitted to the data, so no contrast is lost.
"""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.calling import Variant
from restore_cli.model.convolution import Convolution
from restore_cli.model.observation import UNBOUNDED, ScaledObservation
from restore_cli.model.partition import Partition
from restore_cli.solvers.finishing.finishing_pass import FinishingPass

_LEAST_NOISE = 1e-3  # in the solver's units; below it, the solve's own error would split regions
_SWEEPS_A_ROUND, _AVERAGING_SWEEPS = 18, 48  # more give a smoother mean, in proportion to the time
# Under blur one pixel's change meets a high barrier, which heat lowers at first. Much heat would melt faint
# regions, but two tones have none.
_FIRST_HEAT, _FIRST_TWO_TONE_HEAT = 2, 8
_ROUNDS, _HEATED_ROUNDS = 4, 6


class _Sampler:
    """The kernel's flat, padded arrays for one grid."""

    def __init__(self, regions: Partition, cost: float) -> None:
        scaled, psf = regions.scaled, regions.scaled.blur.psf
        self._regions, grid = regions, scaled.shape[1:]
        reach = np.array(psf.shape) // 2
        pads = [max(half, int(length > 1)) for half, length in zip(reach.tolist(), grid, strict=True)]
        self._margins = [(pad, pad) for pad in pads]
        self._inside = tuple(slice(pad, pad + length) for pad, length in zip(pads, grid, strict=True))
        self._shape = tuple(length + 2 * pad for pad, length in zip(pads, grid, strict=True))
        strides = np.array([self._shape[1] * self._shape[2], self._shape[2], 1])

        steps = np.array(
            [s for s in itertools.product(*((-1, 0, 1) if n > 1 else (0,) for n in grid)) if any(s)]
        )
        if min(grid) > 1:  # in a volume, diagonal neighbours only wear curved surfaces away
            steps = steps[np.abs(steps).sum(1) == 1]
        self._cost, self._steps = cost, steps
        self._closeness = 1 / np.sqrt(np.square(steps / scaled.gradient.scales[::-1]).sum(1))
        movable = np.ones(grid, bool)
        self._fixed = {"neighbours": steps @ strides}
        weights = curvature = regions.weights
        if not scaled.blur.is_pointwise:
            weights = np.ones(scaled.shape, scaled.real) if weights is None else weights
            curvature = Convolution(psf**2, scaled.shape, scaled.real, scaled.blur.wraps, 1).adjoint(weights)
            corners = np.argwhere(np.ones((*psf.shape[:2], 1))) - reach
            self._fixed |= {
                "psf": psf.reshape(-1, psf.shape[2]).astype(scaled.real),
                "rows": corners @ strides,
            }
            if (
                not scaled.blur.is_padded
            ):  # light that wraps or reflects is not followed, so its sources stay put
                inner = np.zeros_like(movable)
                inner[tuple(slice(half, length - half) for half, length in zip(reach, grid, strict=True))] = 1
                movable = inner
        if weights is not None and curvature is not None:
            self._fixed |= {"weights": self._flat(weights), "curvature": self._flat(np.maximum(curvature, 0))}
        self._activity = np.pad(movable * np.uint8(catalog.AWAKE), self._margins).ravel()

    def _costs(self) -> np.ndarray:
        """Diagonal neighbours count where borders slant, and not where they follow the axes, as in a code."""
        diagonal = np.clip(2 * (self._regions.corner_share() - 0.3), -0.3, 0.6)
        costs = self._closeness * np.where(np.abs(self._steps).sum(1) > 1, diagonal, 1)
        # Scaled so that a straight border along an axis costs `cost` a pixel.
        return self._cost * costs / max(costs[self._steps[:, axis] > 0].sum() for axis in range(3))

    def _flat(self, image: np.ndarray) -> np.ndarray:
        return np.pad(image, [(0, 0), *self._margins]).reshape(len(image), -1)

    def run(self, sweeps: int, heat: float, seed: int, averaging: bool = False) -> np.ndarray:
        """Moves the regions' labels, with the noise variance times `heat`. Returns the sum over sweeps."""
        regions = self._regions
        real = regions.scaled.real
        labels = np.pad(regions.labels, self._margins, constant_values=-1)
        regions.labels = labels[self._inside]  # a view, which the kernel moves
        residual = self._flat(regions.residual())
        # The kernel adds each sweep's difference from the image that it started with.
        total = np.zeros_like(residual)
        for channel, levels in enumerate(regions.levels.T.astype(real) if averaging else ()):
            total[channel] = (sweeps * levels)[labels.ravel()]
        catalog.SAMPLE_BORDERS.bind(
            Variant(real, data=regions.data_term.name),
            labels=labels.ravel(),
            residual=residual,
            levels=regions.levels.astype(real),
            total=total,
            costs=self._costs().astype(real),
            activity=self._activity.copy(),
            candidates=np.zeros(27, np.int32),
            odds=np.zeros(27),
            precision=(regions.mean_rate if regions.data_term.needs_rates else 1) / (regions.variance * heat),
            sweeps=sweeps,
            averaging=averaging,
            seed=seed,
            **self._fixed,
        )()
        del residual
        regions.labels = np.ascontiguousarray(regions.labels)
        return total.reshape(-1, *self._shape)[:, *self._inside]

    def average(self, sweeps: int, seed: int) -> np.ndarray:
        return self.run(sweeps, 1.0, seed, averaging=True) / sweeps


@dataclass(frozen=True)
class Refinement(FinishingPass):
    cost: float  # in nats, for a pixel of border
    tones: tuple[float, float] = UNBOUNDED  # the only two levels, if they are finite

    key, past = "refine", "refined"

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        return cls(keys["refine"], keys.get("tones") or UNBOUNDED)

    @classmethod
    def objection(cls, scaled: ScaledObservation) -> str | None:
        return None if scaled.blur.is_uniform else "it needs one PSF for the whole frame"

    @property
    def value(self) -> float:
        return self.cost

    def apply(self, scaled: ScaledObservation, u: np.ndarray, seed: int) -> np.ndarray:
        if u[0].size == 1:
            return u
        regions = Partition(scaled, u, max(scaled.noise.level / scaled.scale, _LEAST_NOISE))
        if has_tones := self.tones != UNBOUNDED:
            regions.keep_two_tones(*scaled.levels(*self.tones))
        sampler = _Sampler(regions, self.cost)
        cooling = np.geomspace(_FIRST_TWO_TONE_HEAT if has_tones else _FIRST_HEAT, 1, _HEATED_ROUNDS)
        heats = [1.0] * _ROUNDS if scaled.blur.is_pointwise else cooling.tolist()
        *seeds, last_seed = np.random.default_rng([seed, 2]).integers(2**62, size=len(heats) + 1).tolist()
        for heat, round_seed in zip(heats, seeds, strict=True):
            sampler.run(_SWEEPS_A_ROUND, heat, round_seed)
            regions.fit_levels()
            regions.share_levels()
        return sampler.average(_AVERAGING_SWEEPS, last_seed)
