"""Drives the kernel that samples which region each border pixel belongs to."""

import itertools
import math

import numpy as np

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime.calling import Variant
from restore_cli.kernels.runtime.threads import run_all
from restore_cli.model.convolution import Convolution
from restore_cli.model.partition import Partition
from restore_cli.model.regions import paint

_BAND = 64  # rows or planes that go through all their sweeps together, while they are in the cache
_FITS_THE_CACHE = 330_000  # pixels, which are one band
_NEGLIGIBLE = 1e-3  # of the PSF's peak
# In the units of `tuning/work.py`, for all sweeps: a sample on a border, and each piece of the PSF there.
_A_VISIT, _A_PIECE, _PIECE = 1200, 100, 8
_MOST_A_SAMPLE, _UNNOTICED = 450, 2e9  # that sampling may take, unless all of it takes less than the latter


def pieces_of(psf: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """Cover what `psf` lights with runs of `width`: their first places, and their samples.

    A shake lights a small part of its square, so this is several times less to read than its rows.
    """
    firsts: list[list[int]] = []
    for z, y, x in np.argwhere(np.abs(psf) > _NEGLIGIBLE * psf.max()).tolist():
        if not firsts or firsts[-1][:2] != [z, y] or x >= firsts[-1][2] + width:
            firsts.append([z, y, x])
    padded = np.pad(psf, [(0, 0), (0, 0), (0, width)])
    pieces = np.array([padded[z, y, x : x + width] for z, y, x in firsts])
    to_even = [(0, len(firsts) % 2), (0, 0)]
    return np.pad(firsts, to_even, "edge"), np.pad(pieces, to_even)


def sampling_work(psf: np.ndarray, unlike_share: float) -> float:
    """For a sample, if that share of them differs from the next along X, and all sweeps are run."""
    pieces = len(pieces_of(psf, _PIECE)[0]) if psf.size > 1 else 0
    return min(3 * unlike_share, 1.0) * (_A_VISIT + _A_PIECE * pieces)


def most_work(samples: int) -> float:
    """For each of so many samples."""
    return max(_MOST_A_SAMPLE, _UNNOTICED / samples)


class BorderSampler:
    """The kernel's flat, padded arrays for one grid."""

    def __init__(self, regions: Partition, cost: float) -> None:
        scaled, psf = regions.scaled, regions.scaled.blur.psf
        self._regions, grid = regions, scaled.shape[1:]
        reach = np.array(psf.shape) // 2
        pads = [max(half, int(length > 1)) for half, length in zip(reach.tolist(), grid, strict=True)]
        width = Variant(scaled.real).width
        # A piece of the PSF may reach a vector beyond its row's end.
        self._margins = [(pad, pad + more) for pad, more in zip(pads, (0, 0, width), strict=True)]
        self._inside = tuple(slice(pad, pad + length) for pad, length in zip(pads, grid, strict=True))
        self._shape = tuple(length + sum(ends) for ends, length in zip(self._margins, grid, strict=True))
        strides = np.array([self._shape[1] * self._shape[2], self._shape[2], 1])
        # Bands that are swept at once have a band between them, which no pixel's light crosses.
        axis = int(grid[0] == 1)
        band = max(_BAND, 2 * pads[axis]) if math.prod(grid) > _FITS_THE_CACHE else grid[axis]
        cuts = [*range(pads[axis], pads[axis] + grid[axis], band), self._shape[axis]]
        self._bands = list(itertools.pairwise((strides[axis] * np.array(cuts)).tolist()))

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
            squared = Convolution(psf**2, scaled.shape, scaled.real, scaled.blur.wraps, scaled.threads)
            curvature, (firsts, pieces) = squared.adjoint(weights), pieces_of(psf, width)
            self._fixed |= {"psf": pieces.astype(scaled.real), "starts": (firsts - reach) @ strides}
            if (
                not scaled.blur.is_padded
            ):  # light that wraps or reflects is not followed, so its sources stay put
                inner = np.zeros_like(movable)
                inner[tuple(slice(half, length - half) for half, length in zip(reach, grid, strict=True))] = 1
                movable = inner
        if weights is not None and curvature is not None:
            self._fixed |= {"weights": self._flat(weights), "curvature": self._flat(np.maximum(curvature, 0))}
        self._activity = np.pad(movable * np.uint8(catalog.AWAKE), self._margins).ravel()

    def share_of_sweeps(self) -> float:
        """That the work allows. Where most pixels lie on a border, more sweeps gain least and cost most."""
        scaled, labels = self._regions.scaled, self._regions.labels
        work = sampling_work(scaled.blur.psf, float(np.mean(labels[..., 1:] != labels[..., :-1])))
        return min(most_work(scaled.data.size) / max(work, 1), 1.0)

    def _costs(self) -> np.ndarray:
        """Diagonal neighbours count where borders slant, and not where they follow the axes, as in a code."""
        diagonal = np.clip(2 * (self._regions.corner_share() - 0.3), -0.3, 0.6)
        costs = self._closeness * np.where(np.abs(self._steps).sum(1) > 1, diagonal, 1)
        # Scaled so that a straight border along an axis costs `cost` a pixel.
        return self._cost * costs / max(costs[self._steps[:, axis] > 0].sum() for axis in range(3))

    def _flat(self, image: np.ndarray) -> np.ndarray:
        padded = np.zeros((len(image), *self._shape), image.dtype)
        padded[:, *self._inside] = image
        return padded.reshape(len(image), -1)

    def run(self, sweeps: int, heat: float, seed: int, averaging: bool = False) -> np.ndarray:
        """Moves the regions' labels, with the noise variance times `heat`. Returns the sum over sweeps."""
        regions = self._regions
        real = regions.scaled.real
        labels = np.pad(regions.labels, self._margins, constant_values=-1)
        residual = self._flat(regions.residual())
        # The kernel adds each sweep's difference from the image that it started with.
        total = np.zeros(residual.shape, real)
        if averaging:
            paint(total.reshape(-1, *self._shape), np.maximum(labels, 0), sweeps * regions.levels)
        shared = {
            "labels": labels.ravel(),
            "residual": residual,
            "levels": regions.levels.astype(real),
            "total": total,
            "costs": self._costs().astype(real),
            "activity": self._activity.copy(),
            "precision": (regions.mean_rate if regions.data_term.needs_rates else 1)
            / (regions.variance * heat),
            "sweeps": sweeps,
            "averaging": averaging,
            **self._fixed,
        }
        seeds = [seed, *np.random.default_rng(seed).integers(2**62, size=len(self._bands) - 1).tolist()]
        calls = [
            catalog.SAMPLE_BORDERS.bind(
                Variant(real, data=regions.data_term.name),
                candidates=np.zeros(27, np.int32),
                odds=np.zeros(27),
                seed=own,
                first=first,
                stop=stop,
                **shared,
            )
            for (first, stop), own in zip(self._bands, seeds, strict=True)
        ]
        for turn in range(2):
            run_all(calls[turn::2], regions.scaled.threads)
        regions.labels = np.ascontiguousarray(labels[self._inside])
        return total.reshape(-1, *self._shape)[:, *self._inside]

    def average(self, sweeps: int, seed: int) -> np.ndarray:
        return self.run(sweeps, 1.0, seed, averaging=True) / sweeps
