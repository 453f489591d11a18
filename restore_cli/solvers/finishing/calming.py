"""Takes out the faint mottle that noise leaves at scales wider than a patch.

At a half, a quarter and an eighth of its size, each local frequency of the result is kept by the share
P / (P + c·N), where P is its power and N the noise's. What stands well above the noise stays.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from restore_cli.kernels.catalog import TEXTURE_BLOCK as SIDE
from restore_cli.model.observation import ScaledObservation
from restore_cli.model.planes import doubled, halved
from restore_cli.model.strips import in_strips
from restore_cli.solvers.finishing.finishing_pass import FinishingPass
from restore_cli.solvers.finishing.texture import filtered_plane

_SHARES = (0.1, 0.15, 0.15)  # c at each size: more calms wider shading, and dulls faint texture


def _halved(image: np.ndarray, threads: int) -> np.ndarray:
    small = np.empty((*image.shape[:-2], *((length + 1) // 2 for length in image.shape[-2:])), image.dtype)

    def work(rows: slice) -> None:
        small[..., rows, :] = halved(image[..., 2 * rows.start : 2 * rows.stop, :])

    in_strips(work, small.shape[-2], image.size, threads)
    return small


@dataclass(frozen=True)
class Calming(FinishingPass):
    strength: float

    key, past = "calm", "calmed"

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        return cls(keys[cls.key])

    @classmethod
    def objection(cls, scaled: ScaledObservation) -> str | None:
        if scaled.shape[1] > 1 or min(scaled.shape[2:]) < 2 * SIDE:
            return f"it needs a 2-D image of at least {2 * SIDE} pixels a side"
        is_plain = scaled.blur.is_pointwise and scaled.noise.has_variance
        return None if is_plain else "it is for noise of a known variance, with no blur"

    @property
    def value(self) -> float:
        return self.strength

    def _calmed(
        self, scaled: ScaledObservation, image: np.ndarray, variance: np.ndarray, depth: int
    ) -> np.ndarray:
        """`image` (channel, Y, X), which has been halved `depth` times, with its coarser scales calmed."""
        if depth == len(_SHARES) or min(image.shape[1:]) < 2 * SIDE:
            return image
        small, variance = _halved(image, scaled.threads), _halved(variance, scaled.threads) / 4
        side = SIDE << (depth + 1)
        colouring = scaled.noise.spectrum.block_variances((1, side, side), len(image))[:, 0, :SIDE, :SIDE]
        colouring = colouring * self.strength * _SHARES[depth]
        change = filtered_plane(
            (small, small, variance), colouring, scaled, "symmetric", np.empty_like(small)
        )
        change = self._calmed(scaled, change, variance, depth + 1)
        change -= small
        del small
        result = np.empty_like(image)

        def add(rows: slice) -> None:
            first = max(rows.start // 2 - 1, 0)  # a row more on either side gives the slopes
            part = doubled(change[:, first : rows.stop // 2 + 2], (rows.stop - 2 * first, image.shape[2]))
            np.add(image[:, rows], part[:, rows.start - 2 * first :], out=result[:, rows])

        in_strips(add, image.shape[1], image.size, scaled.threads, 2)
        return result

    def apply(self, scaled: ScaledObservation, u: np.ndarray, seed: int) -> np.ndarray:
        variance = scaled.variances(u, scaled.mean, scaled.weights)[0]
        calm = self._calmed(scaled, u[:, 0], variance, 0)[:, None]
        return np.clip(calm, *scaled.box, out=calm)
