"""What the network is shown of each block: powers and moments, in units that no scale or offset changes.

A change here needs new weights: `make train`.
"""

import math
from typing import NamedTuple

import numpy as np

from restore_cli.effects.noise.seeing.blocks import EDGES, RINGS, TINY, Blocks, Shape, dimensions_of_block

SLOTS = 3  # components that are shown; the others go by the last
KINDS = ("clean", "white", "photons", "speckle", "magnitude", "uneven", "soft")  # that it gives odds for
UNSEEN = 0.03  # of the calm blocks' power: the network is not asked to tell less noise from none
_OCTAVES = ((1, RINGS), (2, 5), (5, RINGS))  # the rings of the band-passed blocks
_CELL = {1: 16, 2: 4, 3: 2}  # by dimensions: the side of the cells whose variances are compared
_CALM = 0.2  # the rank of a calm block
_BLOCKS_A_BAND, _MOST_BANDS = 36, 6
_STILL = 0.6  # the share of equal neighbours from which a block is drawn or saturated


class Shown(NamedTuple):
    features: np.ndarray  # (block, feature)
    calm: np.ndarray  # (component, ring): the power of a calm block, which the network's answer is over
    is_still: np.ndarray  # by block


def bands_of(count: int) -> list[np.ndarray]:
    """Split blocks that are sorted by brightness."""
    return np.array_split(np.arange(count), max(1, min(_MOST_BANDS, count // _BLOCKS_A_BAND)))


def _calm(power: np.ndarray, is_still: np.ndarray) -> np.ndarray:
    lively = power if is_still.all() else power[~is_still]
    return np.asarray(np.sort(lively, 0)[int(_CALM * len(lively))])


def _nepers(ratio: np.ndarray | float) -> np.ndarray:
    return np.asarray(np.clip(np.log(ratio + 1e-30), -14, 14) / 3)


def _moments(blocks: Blocks, coefficients: np.ndarray) -> list[np.ndarray]:
    """The skew, the kurtosis and the patchiness of each block's samples."""
    pixels = blocks.pixels(coefficients).reshape(-1, math.prod(blocks.shape))
    pixels /= np.sqrt(np.einsum("bk,bk->b", pixels, pixels) / pixels.shape[1] + TINY)[:, None]
    squares, side = np.square(pixels), _CELL[dimensions_of_block(blocks.shape)]
    cells = np.ravel_multi_index(tuple(np.indices(blocks.shape) // side), blocks.shape).ravel()
    members = (cells[:, None] == np.flatnonzero(np.bincount(cells))).astype(np.float32)
    variances = np.log(squares @ (members / members.sum(0)) + 1e-4)
    skew, kurtosis = (np.einsum("bk,bk->b", squares, one) / pixels.shape[1] for one in (pixels, squares))
    return [np.arcsinh(2 * skew), 2 * np.log(kurtosis / 3 + 0.1), variances.mean(1), variances.min(1) / 2]


def _shapes(blocks: Blocks, coefficients: np.ndarray, power: np.ndarray) -> np.ndarray:
    """(block, slot, feature): how far each band is from Gaussian, even and alike in all directions."""
    ring, (_, down, across) = blocks.rings.of, np.indices(blocks.shape).reshape(3, -1)
    relative, columns = np.square(coefficients) / power[..., ring], []
    for low, high in _OCTAVES:
        is_in = (ring >= low) & (ring < high)
        passed, mean = coefficients * is_in, (is_in / is_in.sum()).astype(np.float32)
        columns += [one.reshape(power.shape[:2]) for one in _moments(blocks, passed)]
        columns.append(np.log(np.square(relative) @ mean / 3 + 0.05))
        for sides in (np.sign(across - down), 2 * (2 * np.minimum(down, across) > down + across - 4) - 1):
            columns.append(2 * relative @ (mean * (sides - sides @ mean)).astype(np.float32))
        sizes = np.sqrt(np.einsum("bck,bck->bc", passed, passed) + TINY)
        shared = np.einsum("bck,bck->bc", passed, np.roll(passed, 1, 1)) / (sizes * np.roll(sizes, 1, 1))
        columns.append(2 * np.abs(shared))
    return np.stack(columns, -1)


def shown(blocks: Blocks, places: np.ndarray, grid: Shape, step: float, is_blurred: bool) -> Shown:
    """Describe `blocks`, which were cut at `places` from samples that are rounded to `step`."""
    count, flat = len(blocks.means), blocks.samples.reshape(*blocks.samples.shape[:2], -1)
    repeats = (flat[..., 1:] == flat[..., :-1]).all(1).mean(1)
    is_still, power = repeats > _STILL, blocks.power + np.float32(TINY)
    calm = _calm(power, is_still)
    unit = float((calm[:, 2:] @ blocks.rings.counts[2:]).mean() / blocks.rings.counts[2:].sum())
    bands = bands_of(count)
    alike = np.repeat([_calm(power[one], is_still[one]) for one in bands], list(map(len, bands)), 0)
    greyness = np.square(blocks.mixes.sum(1, keepdims=True)) / len(calm)
    parts = [_nepers(power / calm), _nepers(alike / calm), _nepers(calm / unit), greyness, np.ones(1)]
    parts = [np.broadcast_to(one, (*power.shape[:2], one.shape[-1]))[:, :SLOTS] for one in parts]
    parts.append(_shapes(blocks, blocks.coefficients[:, :SLOTS], power[:, :SLOTS]))
    slots = np.pad(np.concatenate(parts, -1), [(0, 0), (0, max(SLOTS - len(calm), 0)), (0, 0)])

    low, high, deviation = float(flat.min()), float(flat.max()), blocks.unit * math.sqrt(unit)
    span, tones = high - low or 1.0, flat.mean(2)
    columns = [
        *(2 * one for one in (repeats, (flat == low).mean((1, 2)), (flat == high).mean((1, 2)))),
        *(2 * (one - low) / span - 1 for one in (blocks.means, tones.min(1), tones.max(1))),
        *(_nepers((blocks.means - one) / deviation + 0.1) for one in (low, blocks.means[0])),
        np.linspace(-1, 1, count),
        *(2 * (places[blocks.order] + np.divide(blocks.shape, 2)) / grid - 1).T,
        *(_nepers(one) for one in (unit, span / deviation, step / deviation + 0.02, step / span + 1e-4)),
        *(float(blocks.shape == one) for one in EDGES),
        math.log(min(count / 128, 1)),
        float(is_blurred),
    ]
    whole = np.stack(np.broadcast_arrays(*columns), 1)
    return Shown(np.concatenate([slots.reshape(count, -1), whole], 1).astype(np.float32), calm, is_still)
