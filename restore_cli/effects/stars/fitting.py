"""Fits many overlapping sources at once, by Gauss-Newton steps, each on a tilted ground of its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from restore_cli.effects.stars import profile
from restore_cli.effects.stars.profile import CENTRE, COLUMNS, HEIGHT, SHAPE, WINGS
from restore_cli.effects.stars.sky import add_stamps, stamps_of

_MODEL_ERROR = 0.03  # at a source's peak. It falls off as shot noise does, which it stands for too
_OUTLIER = 4.0  # deviations at which a sample has half its weight
_CHUNK = 1 << 18  # samples of stamps at a time
_LONGEST_STEP = np.array([np.inf, 0.4, 0.4, 0.2, 0.2, 0.2, 0.1])  # the centre's is in half-widths
_WINGS = (0.02, 0.65)

Draw = Callable[[np.ndarray], np.ndarray]  # from sources to their stamps


def chunks(count: int, reach: int) -> Iterator[slice]:
    step = max(_CHUNK // (2 * reach + 1) ** 2, 1)
    return (slice(start, start + step) for start in range(0, count, step))


class Belief(NamedTuple):
    """A Gaussian prior on each source's shape and wings. Both arrays broadcast to (sources, 4)."""

    means: np.ndarray
    deviations: np.ndarray


class Quality(NamedTuple):
    errors: np.ndarray  # the standard error of each entry of the table
    misfits: np.ndarray  # what each leaves beyond the noise, as a share of its light, by root mean square
    grounds: np.ndarray  # a level and two slopes


def planes(reach: int) -> np.ndarray:
    down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1].astype(np.float32)
    return np.array([np.ones_like(down), down, across])


def bowls(reach: int) -> np.ndarray:
    """The six terms of a quadratic, each as a flat stamp."""
    level, down, across = planes(reach)
    return np.array([level, down, across, down**2, down * across, across**2]).reshape(6, -1)


def _slopes(sources: np.ndarray, reach: int) -> np.ndarray:
    """The model's derivatives (source, parameter, Y, X). The centre's are along the whitened axes."""
    first, second = profile.whitened(sources, reach)
    height, wings = (sources[:, column, None, None].astype(np.float32) for column in (HEIGHT, WINGS))
    squares = first * first + second * second
    light, rate = profile.moffat(squares, wings), 2**wings - 1
    fall = 2 * height * light * rate / (wings * (1 + rate * squares))
    by_wings = height * (profile.moffat(squares, wings + 0.01) - light) / 0.01
    by_shape = (squares, first * first - second * second, 2 * first * second)
    grounds = [np.broadcast_to(one, light.shape) for one in planes(reach)]
    return np.stack([light, *(fall * one for one in (first, second, *by_shape)), by_wings, *grounds], 1)


@dataclass
class Fit:
    plane: np.ndarray
    seen: np.ndarray
    noise: np.ndarray
    draw: Draw
    reach: int  # of the stamps that `draw` makes

    @classmethod
    def of_profiles(cls, plane: np.ndarray, seen: np.ndarray, noise: np.ndarray, reach: int) -> "Fit":
        """Whose sources are Moffat profiles and no more."""

        def draw(sources: np.ndarray) -> np.ndarray:
            return profile.profiles(sources, reach) * sources[:, HEIGHT, None, None].astype(np.float32)

        return cls(plane, seen, noise, draw, reach)

    def drawn(self, sources: np.ndarray) -> np.ndarray:
        model = np.zeros_like(self.plane)
        for part in chunks(len(sources), self.reach):
            add_stamps(model, sources[part, CENTRE], self.draw(sources[part]))
        return model

    def _costs(self, left: np.ndarray, centres: np.ndarray) -> np.ndarray:
        """The squared errors in the stamps `left`, each on the best curved ground for it."""
        reach = left.shape[-1] // 2
        grounds, values = bowls(reach), left.reshape(len(left), -1)
        data, seen, noise = (
            stamps_of(one, centres, reach).reshape(values.shape)
            for one in (self.plane, self.seen, self.noise)
        )
        light = data - np.quantile(data, 0.2, 1, keepdims=True)
        weights = seen / (noise**2 + (_MODEL_ERROR * light) ** 2 + 1e-20).astype(float)
        normal = (grounds * weights[:, None]) @ grounds.T
        np.einsum("nii->ni", normal)[:] += 1e-9 * normal.max((1, 2))[:, None] + 1e-9
        ground = np.linalg.solve(normal, ((weights * values) @ grounds.T)[..., None])[..., 0] @ grounds
        return np.asarray((weights * (values - ground) ** 2).sum(1))

    def costs(self, sources: np.ndarray, centres: np.ndarray, reach: int) -> np.ndarray:
        """What `sources` leave about each of `centres`."""
        left, costs = self.plane - self.drawn(sources), np.zeros(len(centres))
        for part in chunks(len(centres), 2 * reach):
            costs[part] = self._costs(stamps_of(left, centres[part], reach), centres[part])
        return costs

    def gains(self, sources: np.ndarray, reach: int) -> np.ndarray:
        """By how much each lowers the cost about it."""
        left, gains = self.plane - self.drawn(sources), np.zeros(len(sources))
        core = slice(self.reach - reach, self.reach + reach + 1)
        for part in chunks(len(sources), self.reach):
            centres = sources[part, CENTRE]
            rest, own = stamps_of(left, centres, reach), self.draw(sources[part])[:, core, core]
            gains[part] = self._costs(rest + own, centres) - self._costs(rest, centres)
        return gains

    def _step(
        self, sources: np.ndarray, belief: Belief, grounds: np.ndarray, model: np.ndarray, reach: int
    ) -> tuple[np.ndarray, Quality]:
        count, centres = len(sources), sources[:, CENTRE]
        data, seen, noise, light = (
            stamps_of(one, centres, reach).reshape(count, -1)
            for one in (self.plane, self.seen, self.noise, model)
        )
        slopes = _slopes(sources, reach).reshape(count, COLUMNS + 3, -1)
        own = slopes[:, HEIGHT] * sources[:, HEIGHT, None].astype(np.float32)
        peak = (own * seen).max(1, keepdims=True)
        left = data - light - grounds @ planes(reach).reshape(3, -1)
        variances = np.where(
            seen, noise**2 + _MODEL_ERROR**2 * np.abs(light) * np.maximum(light, peak), np.inf
        )
        # While a fit is still far off, all its samples are, and none is an outlier.
        scores = left**2 / variances
        core = seen * slopes[:, HEIGHT] + 1e-12
        usual = np.maximum((scores * core).sum(1) / core.sum(1), 1)[:, None]
        weighted = slopes / (variances * (1 + scores / (usual * _OUTLIER**2)))[:, None]
        normal = (weighted @ slopes.swapaxes(1, 2)).astype(float)
        pull = (weighted @ left[..., None])[..., 0].astype(float)
        diagonal = np.einsum("nii->ni", normal)
        diagonal[:, CENTRE] += 1
        diagonal[:, SHAPE.start : COLUMNS] += belief.deviations**-2.0
        pull[:, SHAPE.start : COLUMNS] += (belief.means - sources[:, SHAPE.start :]) / belief.deviations**2
        diagonal += 1e-5 * diagonal + 1e-12
        inverse = np.linalg.inv(normal)
        step = (inverse @ pull[..., None])[..., 0]
        # Neighbours step at the same time, so each goes only as far as its share of the light.
        share = (core * own).sum(1) / np.maximum((core * light).sum(1), 1e-30)
        step[:, :COLUMNS] *= np.clip(share**2, 0.3, 1)[:, None]
        step /= np.maximum((np.abs(step[:, :COLUMNS]) / _LONGEST_STEP).max(1, keepdims=True), 1)
        step[:, CENTRE] = np.linalg.solve(profile.whitening(sources[:, SHAPE]), step[:, CENTRE, None])[..., 0]
        moved = sources + step[:, :COLUMNS]
        moved[:, HEIGHT] = np.maximum(moved[:, HEIGHT], sources[:, HEIGHT] / 4)
        moved[:, CENTRE] = np.clip(moved[:, CENTRE], -2, np.array(self.plane.shape) + 1)
        moved[:, WINGS] = np.clip(moved[:, WINGS], *_WINGS)
        near = seen * np.sqrt(slopes[:, HEIGHT])
        beyond = np.maximum((near * (left**2 - noise**2)).sum(1), 0) / ((near * own**2).sum(1) + 1e-30)
        errors = np.sqrt(np.abs(np.einsum("nii->ni", inverse)[:, :COLUMNS]))
        return moved, Quality(errors, np.sqrt(beyond), grounds + step[:, COLUMNS:])

    def _grounds(self, centres: np.ndarray, left: np.ndarray, reach: int) -> np.ndarray:
        grounds = np.zeros((len(centres), 3), np.float32)
        for part in chunks(len(centres), reach):
            values, seen = (stamps_of(one, centres[part], reach) for one in (left, self.seen))
            ordered = np.sort(np.where(seen, values, left.max()).reshape(len(values), -1))
            grounds[part, 0] = ordered[np.arange(len(values)), seen.sum((1, 2)) // 2 - 1]
        return grounds

    def fitted(
        self, sources: np.ndarray, belief: Belief, reaches: np.ndarray | int, steps: int
    ) -> tuple[np.ndarray, Quality]:
        """Each source is fitted to the pixels within its own one of `reaches`."""
        sources, count, model = sources.copy(), len(sources), self.drawn(sources)
        means, deviations = (np.broadcast_to(one, (count, 4)) for one in belief)
        quality = Quality(np.zeros((count, COLUMNS)), np.zeros(count), np.zeros((count, 3), np.float32))
        reaches = np.broadcast_to(reaches, count)
        groups = {reach: np.flatnonzero(reaches == reach) for reach in np.unique(reaches).tolist()}
        for reach, rows in groups.items():
            quality.grounds[rows] = self._grounds(sources[rows, CENTRE], self.plane - model, reach)
        for step in range(steps):
            model = self.drawn(sources) if step else model
            for reach, group in groups.items():
                for rows in (group[part] for part in chunks(len(group), 2 * reach)):
                    own = Belief(means[rows], deviations[rows])
                    sources[rows], found = self._step(sources[rows], own, quality.grounds[rows], model, reach)
                    for whole, part in zip(quality, found, strict=True):
                        whole[rows] = part
        return sources, quality
