"""An offset for each row or column, as line scanners and CMOS read-outs leave: f = u + r[y] + c[x] + n.

Stripes shift every line, by independent Gaussian amounts, and equally all along it.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from restore_cli.effects.flaws.flaw import Flaw
from restore_cli.effects.flaws.windows import StoredFrame, Windows
from restore_cli.effects.noise import normal, ranks
from restore_cli.model.observation import Observation
from restore_cli.options import Request

SHORTEST = 32  # lines and samples: with fewer, stripes cannot be told from the scene
_PARTS = 4  # of a line, which must agree on its offset
_MOST_SAMPLES = 256  # read from a line while looking for stripes, or at least kept of it to fit them
# The share of the stripes' variance left to the scene in a step. Less removes slower stripes, and shading.
_SCENE_DRIFT = 0.2
_LAGS = (1, 2, 4, 8)  # between the rows compared: long ones keep the errors of short ones from adding up
_STRIP = 256  # rows at a time, which keeps the copies small
_BYTES = 32  # for each sample that is held
_LEAST_SAVING = 3.0  # nats by which stripes must beat "the offsets are the scene's": chance seldom gives more
_LONGEST_STEP = 5  # in stripes' deviations: a longer one is an edge of the scene under either explanation
_PERSISTENCES = (0.85, 0.5)  # of a line's offset in the next step; the rest allows for the scene's drift
_FAINTEST = 0.2  # of the noise's deviation: fainter stripes are left to the prior
_MOST_OF_SCENE = 0.6  # of the picture's deviation: stronger stripes are the picture, if they are also loud
_LOUD = 2.0  # in noise deviations


def _deviation(values: np.ndarray) -> float:
    """Of zero-mean Gaussian `values`, from their median size."""
    return float(ranks.quantile(np.abs(values), 0.5)) / normal.point_above(0.75)


def _typical(steps: np.ndarray) -> np.ndarray:
    """The mean along the last axis, without the scene's edges. Missing samples are NaN."""
    ordered = np.sort(steps, -1)
    middles = np.maximum(np.count_nonzero(np.isfinite(steps), axis=-1, keepdims=True) - 1, 0) // 2
    centres = np.nan_to_num(np.take_along_axis(ordered, middles, -1))
    offsets = np.abs(steps - centres)
    sample = offsets.ravel()[:: offsets.size // 20_000 + 1]
    is_near = offsets <= 3 * _deviation(np.append(sample[np.isfinite(sample)], 0))
    return np.asarray(np.where(is_near, steps, 0).sum(-1) / np.maximum(is_near.sum(-1), 1))


def _planes(observation: Observation) -> np.ndarray:
    image, weights = observation.image, observation.weights
    return (image if weights is None else np.where(weights > 0, image, np.nan)).reshape(-1, *image.shape[2:])


class SharedSteps(NamedTuple):
    """What all parts of the lines share. Sizes are deviations."""

    size: float
    steps: np.ndarray  # from each line to the next
    error: float  # of `size`'s estimate in one part
    noise: float
    picture: float


def _shared_by_rows(plane: np.ndarray) -> SharedSteps:
    plane = plane[: 4 * _MOST_SAMPLES, :: -(-plane.shape[1] // _MOST_SAMPLES)].astype(np.float64)
    steps = np.diff(plane[:, : plane.shape[1] // _PARTS * _PARTS], axis=0)
    parts = _typical(steps.reshape(len(steps), _PARTS, -1))
    bends = np.diff(parts, axis=0) / math.sqrt(6)  # each has the offsets' variance, and none of a ramp
    shared, residuals = bends.mean(1), (steps - parts.mean(1, keepdims=True)).ravel()[::3]
    return SharedSteps(
        _deviation(shared),
        ranks.median(parts) - ranks.median(parts.ravel()),
        max(_deviation(one - shared) for one in bends.T),
        _deviation(np.append(residuals[np.isfinite(residuals)], 0)) / math.sqrt(2),
        float(np.nanstd(plane)) if np.isfinite(plane).any() else 0.0,
    )


def propose_stripes(plane: Observation) -> tuple[SharedSteps, SharedSteps]:
    """Measure what the rows share, and what the columns do."""
    [samples] = _planes(plane)
    return _shared_by_rows(samples), _shared_by_rows(samples.T)


def _cost_of_steps(steps: np.ndarray) -> float:
    """In nats a step, under the mix of two Gaussians that suits them best. A barcode's are mostly nil."""
    shares, narrow = np.linspace(0.1, 0.9, 5)[:, None, None], steps.std() * np.geomspace(0.02, 1, 8)[:, None]
    wide = np.sqrt((steps.var() - shares * narrow**2) / (1 - shares))
    parts = ((shares, narrow), (1 - shares, wide))
    densities = sum(share / width * np.exp(-np.square(steps / width) / 2) for share, width in parts)
    return float(-np.log(densities / math.sqrt(2 * math.pi) + 1e-300).mean(-1).max())


def lead_of_destriping(offsets: SharedSteps) -> float:
    """Weigh, in nats, a Gaussian offset for each line against a scene of smooth or sparse steps."""
    is_picture = offsets.size > max(_LOUD * offsets.noise, _MOST_OF_SCENE * offsets.picture)
    if is_picture or not offsets.size > max(offsets.error, _FAINTEST * offsets.noise):
        return -math.inf
    steps = np.clip(offsets.steps / offsets.size, -_LONGEST_STEP, _LONGEST_STEP)
    own = (np.convolve(steps, one ** np.arange(len(steps)))[: len(steps)] for one in _PERSISTENCES)
    as_stripes = math.log(2 * math.pi * math.e * min(one.var() for one in own)) / 2
    smoothness = max(float(steps[1:] @ steps[:-1] / (steps @ steps)), 0)
    as_scene = min(_cost_of_steps(steps[1:] - share * steps[:-1]) for share in (0, smoothness))
    return len(steps) * (as_scene - as_stripes) - _LEAST_SAVING


def row_offsets(plane: np.ndarray, deviation: float) -> np.ndarray:
    """The rows' most likely offsets, given the steps between them."""
    from scipy.linalg import solveh_banded

    lags = [lag for lag in _LAGS if lag < len(plane)]
    bands, pulls = np.zeros((lags[-1] + 1, len(plane))), np.zeros(len(plane))
    bands[0] = 1
    for lag in lags:
        strips = (plane[top : top + _STRIP + lag] for top in range(0, len(plane) - lag, _STRIP))
        steps = np.concatenate([_typical(strip[lag:] - strip[:-lag]) for strip in strips])
        steps -= ranks.median(steps)
        # Past this a step is an edge of the scene, and says nothing of the offsets.
        trust = (np.abs(steps) < 4 * math.sqrt(2) * deviation) / (_SCENE_DRIFT * lag)
        bands[lag, :-lag] = -trust
        for rows, sign in ((slice(lag, None), 1), (slice(-lag), -1)):
            bands[0, rows] += trust
            pulls[rows] += sign * trust * steps
    return np.asarray(solveh_banded(bands, pulls, lower=True))


@dataclass(frozen=True)
class Lines:
    """The offsets of the rows (C, Z, Y, 1) and of the columns (C, Z, 1, X)."""

    rows: np.ndarray
    columns: np.ndarray

    @classmethod
    def of(cls, frame: StoredFrame, stripes: tuple[float, ...], room: int) -> "Lines":
        """Fit them in one pass, keeping as many samples of each line as there is `room` for."""
        channels, depth, height, width = frame.shape
        most = room // _BYTES // channels
        # An odd stride meets every colour of a mosaic.
        down, across = (
            max(1, min(math.ceil(height * width / most), n // _MOST_SAMPLES)) | 1 for n in (height, width)
        )
        band = max(1, most // width // down) * down
        lines = cls(np.zeros((channels, depth, height, 1)), np.zeros((channels, depth, 1, width)))
        for z in range(depth):
            of_rows, of_columns = [], []
            for top in range(0, height, band):
                part = frame.read(np.s_[:, z : z + 1, top : top + band, :])[:, 0]
                of_rows.append(part[..., ::across].copy())
                of_columns.append(part[:, ::down].copy())
            thinned = np.concatenate(of_rows, 1), np.concatenate(of_columns, 1).swapaxes(1, 2)
            for deviation, planes, offsets in zip(stripes, thinned, (lines.rows, lines.columns), strict=True):
                if deviation and planes.shape[1] > 1:
                    found = [row_offsets(plane, deviation) for plane in planes]
                    offsets[:, z] = np.reshape(found, offsets[:, z].shape)
        return lines

    def within(self, z: slice, y: slice, x: slice) -> np.ndarray:
        return np.asarray(self.rows[:, z, y] + self.columns[:, z, :, x])


@dataclass(frozen=True)
class Stripes(Flaw):
    size: tuple[float, ...] = (0.0, 0.0)  # the deviations of the rows' offsets, and of the columns'

    key = noun = "stripes"

    @classmethod
    def is_sought(cls, request: Request) -> bool:
        return True  # under a stated weight too, once the camera's model is asked for

    @classmethod
    def detect(cls, frame: Windows) -> tuple[Self, str]:
        if min(frame.shape[2:]) < SHORTEST:
            return cls(), f"fewer than {SHORTEST} lines cannot show them"
        sizes, reasons = [], []
        for name, shared in zip(("rows", "columns"), propose_stripes(frame.centre()), strict=True):
            lead = lead_of_destriping(shared)
            sizes.append(shared.size if lead > 0 else 0.0)
            worth = f"save {lead:.1f} nats" if math.isfinite(lead) else "are too faint, or are the scene"
            reasons.append(f"offsets of {shared.size:.2g} on the {name} {worth}")
        return cls(tuple(sizes)), "; ".join(reasons)

    def removed(self, observation: Observation) -> Observation:
        image = observation.image.copy()
        for source, target in zip(_planes(observation), image.reshape(-1, *image.shape[2:]), strict=True):
            for deviation, plane, out in zip(self.size, (source, source.T), (target, target.T), strict=True):
                if deviation and len(plane) > 1:
                    out -= row_offsets(plane, deviation)[:, None].astype(out.dtype)
        return replace(observation, image=image)

    def fit(self, frame: StoredFrame, room: int) -> Lines:
        return Lines.of(frame, self.size, room)

    def drawn(self, image: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
        for deviation, axis in zip(self.size, (3, 2), strict=True):
            shape = [1 if one == axis else length for one, length in enumerate(image.shape)]
            image += deviation * rng.standard_normal(shape)
        return image

    def describe(self) -> list[str]:
        sizes = zip(("row", "column"), self.size, strict=True)
        return [f"{line} stripes of {size:.3g}" for line, size in sizes if size]
