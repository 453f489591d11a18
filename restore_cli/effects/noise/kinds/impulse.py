"""Salt and pepper, or any samples that are simply wrong, over Gaussian noise."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.effects.noise.level import estimate_noise
from restore_cli.effects.noise.pilot import pilot
from restore_cli.model.data_terms import DISTANCE, SQUARES, DataTerm
from restore_cli.model.observation import Observation, mean_and_spread
from restore_cli.model.potentials import Potential
from restore_cli.options import Request

# Weights of ℓ1-TV's data term. The loose one drops clusters of impulses; the tight one keeps corners.
_LOOSE, _TIGHT = 1.2, 1.7
_NEIGHBOURS = {1: 0.4, 2: 1.0, 3: 1.5}  # by dimensions: a sample with more of them needs a firmer hold
_L1_PULL = 0.7  # the TV weight that an ℓ1 data term bears: more removes clusters, and details of their size
_COMMON = 0.08  # the share of outliers that makes their value salt or pepper; less would take a thin stroke's


def _robust_pilot(observation: Observation, fidelity: float, threads: int) -> np.ndarray:
    """An ℓ1-TV estimate. It drops small clusters of any contrast; more `fidelity` keeps smaller ones."""
    alpha = fidelity * _NEIGHBOURS[observation.dimensions]
    return pilot(replace(observation, noise=ImpulseNoise()), Potential("tv"), alpha, threads)


def _salt_and_pepper(outliers: np.ndarray, smooth: np.ndarray, slack: float) -> list[float]:
    """The values, at most one at each end of the scene's range, that many outliers share."""
    levels, counts = np.unique(outliers, return_counts=True)
    common = levels[(counts > _COMMON * outliers.size) & (counts > 1)].tolist()
    dark, light = np.percentile(smooth, [1, 99])
    return [v for v in common[:1] if v <= dark + slack] + [v for v in common[-1:] if v >= light - slack]


def without_impulses(
    observation: Observation, reject: float | None, threads: int
) -> tuple[Observation, float]:
    """Marks impulses as missing, and returns the threshold used. The data term on the rest is Gaussian."""
    image, smooth = observation.image, _robust_pilot(observation, _LOOSE, threads)
    sizes, spread = np.abs(image - smooth), mean_and_spread(smooth)[1]
    is_known = np.ones(image.shape, bool) if observation.weights is None else observation.weights > 0
    # Clear of the Gaussian noise, which most samples show, and of fine texture.
    reject = (
        reject
        or min(max(5 * float(np.median(sizes[is_known])), 0.1 * spread), 0.3 * float(np.ptp(image)))
        or spread
    )
    if levels := _salt_and_pepper(image[is_known & (sizes > reject)], smooth, reject / 4):
        # A sample that stands out with any other value is fine detail.
        is_impulse = np.zeros(image.shape, bool)
        for level in levels:
            is_in_scene = np.mean(np.abs(smooth - level) <= 0.01 * spread) > 0.03
            is_impulse |= (image == level) & (sizes > reject / 4 if is_in_scene else True)
    else:
        is_impulse = np.abs(image - _robust_pilot(observation, _TIGHT, threads)) > reject
    kept = ~is_impulse if observation.weights is None else ~is_impulse * observation.weights
    weights = kept.astype(observation.real) if kept.any() and is_impulse.any() else observation.weights
    return replace(observation, weights=weights), reject


@dataclass(frozen=True)
class ImpulseNoise(NoiseKind):
    reject: float = 0.0  # samples that stand out by more are dropped; with 0, the ℓ1 data term bears them
    share: float = 0.0  # of the samples that `draw` hits

    name = "impulse"

    @property
    def data_term(self) -> DataTerm:
        return SQUARES if self.reject else DISTANCE

    @property
    def has_variance(self) -> bool:
        return bool(self.reject)

    def pull(self, mean: float, sharpness: float) -> float:
        return self.level if self.reject else _L1_PULL * sharpness**2

    @classmethod
    def simulation_defaults(cls, request: Request) -> dict[str, Any]:
        return {"noise": 0.0, "impulses": 0.1}

    @classmethod
    def stated(cls, request: Request, zero: float) -> Self:
        return replace(super().stated(request, zero), share=request.impulses or 0.0)

    @classmethod
    def can_go_unmeasured(cls, request: Request) -> bool:
        return request.noise is None and not request.reject

    def applied(self, observation: Observation, threads: int) -> Observation:
        kept = without_impulses(observation, self.reject, threads)[0] if self.reject else observation
        return replace(kept, noise=self)

    @classmethod
    def measured(cls, observation: Observation, request: Request) -> Observation:
        reject = request.reject if request.chooses_weight else request.reject or 0.0
        if reject is None or reject > 0:
            observation, reject = without_impulses(observation, reject, request.threads or 1)
        level, slope = (
            (request.noise, None) if request.noise is not None else estimate_noise(observation, bool(reject))
        )
        noise = cls(level, request.gain or slope or 0.0, observation.noise.dark, reject=reject)
        return replace(observation, noise=noise)

    def draw(self, clean: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
        image, ends = super().draw(clean, rng), [min(0.0, clean.min()), max(1.0, clean.max())]
        return np.where(rng.random(image.shape) < self.share, rng.choice(ends, image.shape), image)

    def keys(self) -> dict[str, Any]:
        return {**super().keys(), "reject": self.reject}

    def describe(self) -> str:
        return f"impulses over noise {self.level:.4g}"
