"""A gain for each row or column, as uneven amplifiers or a light sheet's shadows leave: f = u·g[y]·h[x] + n.

On the logarithm of the light these are offsets, and are found and fitted as stripes are.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from restore_cli.effects.flaws.flaw import Flaw
from restore_cli.effects.flaws.stripes import SHORTEST, Stripes, lead_of_destriping, propose_stripes
from restore_cli.effects.flaws.windows import Windows
from restore_cli.effects.noise import ranks
from restore_cli.model.observation import Observation

_SIDE = 384  # pixels of the part that is searched
_TOE = 0.05  # of the mean light, which keeps the logarithm of the darkest samples tame
_FOLLOWS = 0.6  # how much of the bright parts' relative stripes the dark ones must show, and the reverse
_CONTRAST = 1.5  # of bright over dark parts: with less, gains and offsets are alike, and offsets are simpler


def _logarithm(observation: Observation) -> Observation:
    toe = _TOE * float(observation.known.mean(dtype=np.float64))
    return replace(observation, image=np.log(np.maximum(observation.image, 0) + toe))


def _grow_with_light(plane: np.ndarray, steps: np.ndarray) -> bool:
    """Whether the `steps` between the logarithms of rows are as large in bright parts as in dark ones."""
    plane = plane[: len(steps) + 1]
    light = (plane[1:] + plane[:-1] + np.roll(plane[1:] + plane[:-1], 1, 1)) / 4
    own, steps = np.diff(plane, axis=0), np.broadcast_to(steps[:, None], light.shape)
    is_calm = np.abs(own) < 5 * steps.std()
    low, high = ranks.quantile(light, [0.3, 0.85])
    dark, bright = (
        (own * steps)[part].sum() / (np.square(steps)[part].sum() + 1e-30)
        for part in (is_calm & (light <= low), is_calm & (light >= high))
    )
    return bool(
        high - low > math.log(_CONTRAST)
        and bright > max(dark, 1) * _FOLLOWS
        and bright / dark > math.exp((low - high) / 2)
    )


@dataclass(frozen=True)
class GainStripes(Flaw):
    size: tuple[float, ...] = (0.0, 0.0)  # the relative deviations of the rows' gains, and of the columns'

    key, noun = "gain_stripes", "stripes of gain"

    @classmethod
    def detect(cls, frame: Windows) -> tuple[Self, str]:
        if min(frame.shape[2:]) < SHORTEST:
            return cls(), f"fewer than {SHORTEST} lines cannot show them"
        middle = frame.window(
            *(slice(max(side - _SIDE, 0) // 2, (side + _SIDE) // 2) for side in frame.shape[2:])
        )
        if not middle.known.size or not middle.known.mean() > 3 * max(-float(middle.known.min()), 0):
            return cls(), "the samples are no amounts of light"
        logs, sizes, reasons = _logarithm(middle), [], []
        planes = logs.image[0, 0], logs.image[0, 0].T
        for name, plane, shared in zip(("rows", "columns"), planes, propose_stripes(logs), strict=True):
            lead = lead_of_destriping(shared)
            is_gain = lead > 0 and _grow_with_light(plane, shared.steps)
            sizes.append(shared.size if is_gain else 0.0)
            worth = (
                f"save {lead:.1f} nats"
                if is_gain or -math.inf < lead <= 0
                else "do not show in proportion to the light"
            )
            reasons.append(f"gains of {shared.size:.1%} on the {name} {worth}")
        return cls(tuple(sizes)), "; ".join(reasons)

    def removed(self, observation: Observation) -> Observation:
        if not observation.known.mean() > 0:
            return observation
        logs = _logarithm(observation)
        image = observation.image * np.exp(Stripes(self.size).removed(logs).image - logs.image)
        image *= observation.image.sum(dtype=np.float64) / image.sum(
            dtype=np.float64
        )  # a mean gain cannot be seen
        return replace(observation, image=image)

    def drawn(self, image: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
        return image * (1 + Stripes(self.size).drawn(np.zeros_like(image), rng)) if self else image

    def describe(self) -> list[str]:
        return [
            f"{line} gains of {size:.1%}"
            for line, size in zip(("row", "column"), self.size, strict=True)
            if size
        ]
