"""Restores a JPEG: passes of the nonlocal prior, each followed by a return to what the file allows.

Brightness comes first. Colour follows its edges, and so comes back at full resolution.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from restore_cli.model import compression as jpeg
from restore_cli.model.compression import GREY, SIDE, WHITE, Compression, Pair
from restore_cli.model.observation import Observation, ScaledObservation
from restore_cli.model.patches import PatchGroups, PatchShape
from restore_cli.model.planes import along_guide, local_means
from restore_cli.model.potentials import Potential
from restore_cli.model.priors.patch_groups import NonlocalPrior
from restore_cli.model.problem import Problem
from restore_cli.model.prox import step_for_threshold
from restore_cli.model.tiles import Tile, for_each, tiles_of
from restore_cli.solvers.finishing.texture import wiener_filtered
from restore_cli.solvers.patches.cascade import Cascade
from restore_cli.solvers.patches.schedules import kin_of
from restore_cli.solvers.patches.shrinking import Shrinkage, gains_of
from restore_cli.solvers.stepper import Plan, Stepper

_UNCLIPPINGS = 6
_OFF_THE_STEPS = 0.2  # of the table's error: a block whose coefficients miss by more was edited since
_REACH = 0.32  # of a step: the truth may lie half a step away, but an estimate is best kept nearer
_DOUBT = 0.4  # the error of a pass, over that of the data
_CAUTION, _PILOT = 4.0, 1.5  # on the variance, in the two filterings that start it off
_GUIDED_SIDE, _GUIDED_DAMPING = 5, 20.0  # pixels; squared levels


class _Schedule(NamedTuple):
    strengths: tuple[float, float, int]  # of the passes over the brightness: first, last, and how many
    side: int  # of their patches; those of the second half are a pixel smaller
    members: int
    step: int
    guidings: int  # of colour, by a local line through the brightness
    tintings: tuple[int, int]  # passes over colour, at its stored size and at full size


_SCHEDULES = {
    "light": _Schedule((1.5, 1.5, 1), 7, 16, 5, 1, (0, 0)),
    "quick": _Schedule((1.6, 0.6, 2), 7, 16, 5, 2, (1, 0)),
    "full": _Schedule((1.8, 0.5, 4), 7, 48, 4, 4, (2, 2)),
    "sharp": _Schedule((4.0, 1.0, 10), 5, 16, 3, 6, (2, 3)),  # for drawings and print
}


def _unclipped(levels: np.ndarray, compression: Compression) -> np.ndarray:
    """Give back what the decoder cut off at black and white, which puts the coefficients on their steps."""
    low, high = levels < 0.5 - GREY, levels > WHITE - GREY - 0.5
    lowest, highest = np.where(low, -np.inf, levels), np.where(high, np.inf, levels)
    for _ in range(_UNCLIPPINGS * bool(low.any() or high.any())):
        levels = np.clip(compression.decoded(compression.split(levels)), lowest, highest)
    return levels


class _Stored:
    """Components (component, Y, X) as the file had them, and how far the truth may be from that."""

    def __init__(self, planes: np.ndarray, steps: np.ndarray, slack: float, strength: float) -> None:
        self.planes, self.steps, self.blocks = planes, steps, jpeg.coefficients(planes)
        self.error = (jpeg.error_of(steps) + slack) * strength
        self.reach = _REACH * steps + np.float32(slack)
        spread = np.square(steps) / 12 + np.float32(slack) ** 2
        self.slope = spread / (spread + (_DOUBT * jpeg.error_of(steps)) ** 2) / self.reach

    def trust(self, is_clipped: np.ndarray, frame: Any) -> np.ndarray:
        """Near 0 in blocks that are off their steps for no known reason, as under a later caption."""
        misses = np.square(self.blocks - np.rint(self.blocks / self.steps) * self.steps).mean((0, 3, 4))
        is_excused = np.ones_like(is_clipped)
        is_excused[frame] = is_clipped[frame]
        misses[is_excused.reshape(len(misses), SIDE, -1, SIDE).any((1, 3))] = 0
        trust = 1 / (1 + np.square(misses / (1 + _OFF_THE_STEPS * jpeg.error_of(self.steps)) ** 2))
        return np.asarray(trust.repeat(SIDE, 0).repeat(SIDE, 1)[frame])

    def allowed(self, u: np.ndarray) -> np.ndarray:
        """A soft projection, near to the mean of a Gaussian about `u` that is cut to each interval."""
        away = jpeg.coefficients(u) - self.blocks
        return jpeg.planes_of(self.blocks + self.reach * np.tanh(self.slope * away))


@dataclass(frozen=True)
class _Passes:
    compression: Compression
    schedule: _Schedule
    gains: np.ndarray
    strength: float  # the potential's threshold, over the usual one for this noise
    slack: float  # levels by which a strength above 1 widens the intervals
    corner: Pair = (0, 0)

    def _shrunk(self, u: np.ndarray, guide: np.ndarray, error: float, side: int, phase: int) -> np.ndarray:
        step, image = min(self.schedule.step, side - 1), np.ascontiguousarray(u[:, None])
        shape = PatchShape((1, side, side), self.schedule.members, (1, step, step), (1, 32, 32))
        groups = PatchGroups(image.shape, u.dtype.name, shape, corner=(0, *self.corner))
        floor = np.asarray(error * (1 + math.sqrt(groups.size / groups.members)))
        return groups.shrink(image, np.ascontiguousarray(guide), floor, self.gains, phase)[:, 0]

    def _brightness(self, stored: _Stored) -> np.ndarray:
        data, variances = stored.planes, np.full(stored.planes.shape[1:], stored.error**2, np.float32)
        colouring = stored.reach / stored.reach[:3, :3].mean()
        u = wiener_filtered(data, data, _CAUTION * variances, colouring)
        u = stored.allowed(wiener_filtered(data, u, _PILOT * variances, colouring))
        strengths = np.geomspace(*self.schedule.strengths)
        for phase, strength in enumerate(strengths):
            side = self.schedule.side - (2 * phase >= len(strengths))
            u = self._shrunk(u, u, strength * stored.error, side, phase)
            u = stored.allowed(u.clip(-GREY, WHITE - GREY))
        return u

    def _colour(self, stored: _Stored, brightness: np.ndarray) -> np.ndarray:
        pooling, (small, large) = self.compression.pooling, self.schedule.tintings
        u, guide = stored.planes, jpeg.pooled(brightness, pooling)
        for _ in range(self.schedule.guidings):
            u = stored.allowed(along_guide(u, guide, _GUIDED_SIDE, _GUIDED_DAMPING))
        at_stored_size = replace(self, corner=(self.corner[0] // pooling[0], self.corner[1] // pooling[1]))
        for phase in range(small):
            u = stored.allowed(at_stored_size._shrunk(u, guide, stored.error, 5, phase))
        if pooling == (1, 1) and not large:
            return u

        def allowed(u: np.ndarray) -> np.ndarray:
            means = jpeg.pooled(u, pooling)
            return u + jpeg.enlarged(stored.allowed(means) - means, pooling)

        detail, own = (one - local_means(one, 3) for one in (guide, u))
        slopes = local_means(own * detail, _GUIDED_SIDE) / (
            local_means(detail**2, _GUIDED_SIDE) + _GUIDED_DAMPING
        )
        finest = brightness - jpeg.enlarged(guide, pooling)
        u = allowed(jpeg.enlarged(u, pooling) + jpeg.enlarged(slopes, pooling) * finest)
        for phase in range(large):
            u = allowed(self._shrunk(u, brightness, stored.error, 5, phase))
        return u

    def restored(self, levels: np.ndarray) -> np.ndarray:
        """Of (channel, Y, X), which starts at `corner`."""
        compression, (_, height, width) = self.compression, levels.shape
        _, (top, _), (left, _) = margins = compression.margins(levels.shape, self.corner)
        whole = _unclipped(np.pad(levels, margins, "edge"), compression)
        tables = compression.tables[[0, -1]]
        stored = [
            _Stored(*one, self.slack, self.strength)
            for one in zip(compression.split(whole), tables, strict=False)
        ]
        on_blocks = replace(self, corner=(self.corner[0] - top, self.corner[1] - left))
        parts = [on_blocks._brightness(stored[0])]
        parts += [on_blocks._colour(one, parts[0]) for one in stored[1:]]
        frame = np.s_[..., top : top + height, left : left + width]
        restored = jpeg.channels(np.concatenate(parts))[frame].clip(-GREY, WHITE - GREY)
        trust = stored[0].trust((np.abs(whole + 0.5) > GREY - 1).any(0), frame)
        return np.asarray(levels + trust * (restored - levels))


def _in_tiles(
    scaled: ScaledObservation, passes: _Passes, threads: int, report: Callable[[float], None]
) -> np.ndarray:
    u = np.empty_like(scaled.data)
    factor, offset = WHITE * scaled.scale, WHITE * scaled.offset - GREY

    def work(tile: Tile) -> None:
        levels = (scaled.data[tile.read][:, 0] * factor + offset).astype(np.float32)
        restored = replace(passes, corner=tile.corner_in(scaled)).restored(levels)
        u[:, 0][tile.kept] = (restored[tile.inner] - offset) / factor

    for_each(work, tiles_of(scaled.shape), threads, report)
    return u


def deblocked(observation: Observation, compression: Compression, threads: int) -> Observation:
    """Gently, since a denoising follows."""
    scaled = ScaledObservation(Observation(observation.image, corner=observation.corner, threads=threads))
    usual = Potential("ln", theta=1 / (2 * NonlocalPrior.knee))
    gains = gains_of(usual.rescaled(step_for_threshold(usual, 2)), 2)
    u = _in_tiles(scaled, _Passes(compression, _SCHEDULES["quick"], gains, 1, 0), threads, lambda _: None)
    return replace(observation, image=scaled.intensities(u, observation.image.dtype))


class _DeblockingStepper(Stepper):
    def __init__(self, problem: Problem, schedule: str) -> None:
        scaled, shrinkage = problem.scaled, Shrinkage.of(problem)
        super().__init__(problem, scaled.data[:0])
        self.u, compression = scaled.data, scaled.noise.compression
        assert compression
        strength = shrinkage.floor / 2 * scaled.scale / scaled.noise.level
        slack = WHITE * max(scaled.noise.level - compression.error, 0)
        self._passes = _Passes(compression, _SCHEDULES[kin_of(schedule)], shrinkage.gains, strength, slack)

    def advance(self, count: int) -> None:
        scaled = self.problem.scaled
        self.u = _in_tiles(scaled, self._passes, self.problem.threads, self.report)
        self.change = math.sqrt(
            np.mean([np.square(new - old).mean() for new, old in zip(self.u, scaled.data, strict=True)])
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Deblocking(Cascade):
    name = "deblock"

    @classmethod
    def is_best_for(cls, problem: Problem, stated: Mapping[str, Any]) -> bool:
        return not cls.objection(problem)

    @classmethod
    def objection(cls, problem: Problem) -> str | None:
        scaled = problem.scaled
        if not (scaled.noise.compression and scaled.blur.is_pointwise and scaled.weights is None):
            return "it is for a JPEG's --compression, with no blur and no missing samples"
        return None

    def plan(self, problem: Problem, start: np.ndarray) -> Plan:
        yield _DeblockingStepper(problem, self.schedule), 1
