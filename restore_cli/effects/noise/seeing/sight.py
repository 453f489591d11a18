"""Asks the network how much noise each block holds, of what kind it is, and how sure it is of that."""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from restore_cli.effects import network
from restore_cli.effects.noise.level import least_step
from restore_cli.effects.noise.seeing import features
from restore_cli.effects.noise.seeing.blocks import RINGS, Blocks, Shape, cut_at, places_for, shapes_for
from restore_cli.model.observation import Observation

_MOST_BLOCKS, _FEWEST_BLOCKS = 400, 16  # more are steadier, and slower by their square
_SPARE = 8  # times as many are tried where samples are missing


@dataclass(frozen=True, eq=False)
class Sight:
    blocks: Blocks
    noise: np.ndarray  # (block, component, ring): its power, as `blocks.power` has the blocks' own
    is_still: np.ndarray  # by block: whether it is drawn or saturated
    odds: dict[str, float]  # in nats, for each of `features.KINDS`
    doubt: float  # the typical error of the log of the variance

    def _from_ring(self, first: int) -> np.ndarray:
        counts = self.blocks.rings.counts * (np.arange(RINGS) >= first)
        return np.asarray(self.noise.mean(1) @ counts / counts.sum() * np.float64(self.blocks.unit) ** 2)

    @property
    def variances(self) -> np.ndarray:
        """Of each block's noise, in intensities."""
        return self._from_ring(0)

    @property
    def floors(self) -> np.ndarray:
        """The same if it is white. The scene may hide in the lower frequencies."""
        return self._from_ring(RINGS // 2)

    def chance(self, kind: str) -> float:
        return (1 + math.tanh(self.odds[kind] / 2)) / 2


_seen: WeakKeyDictionary[Observation, Sight | None] = WeakKeyDictionary()  # several detectors ask


def _through(shape: Shape, observation: Observation) -> Sight | None:
    grid = observation.image.shape[1:]
    places = places_for(grid, shape, _MOST_BLOCKS * (_SPARE if observation.has_gaps else 1))
    if observation.weights is not None and observation.has_gaps:
        places = places[cut_at(observation.weights, shape, places).all((1, 2, 3, 4))]
        places = places[np.linspace(0, len(places) - 1, min(len(places), _MOST_BLOCKS)).astype(int)]
    if len(places) < _FEWEST_BLOCKS:
        return None
    blocks = Blocks(cut_at(observation.image, shape, places).astype(np.float64))
    shown = features.shown(blocks, places, grid, least_step(observation), not observation.blur.is_pointwise)
    each, whole = network.outputs(network.weights_in(str(__package__)), shown.features)
    slots = np.minimum(np.arange(len(shown.calm)), features.SLOTS - 1)
    noise = shown.calm * np.maximum(np.exp(each.reshape(len(each), -1, RINGS)[:, slots]) - features.UNSEEN, 0)
    odds = {
        kind: float(one) + observation.provenance.odds.get(kind, 0)
        for kind, one in zip(features.KINDS, whole, strict=False)
    }
    return Sight(blocks, noise, shown.is_still, odds, math.exp(whole[-1]))


def look(observation: Observation) -> Sight | None:
    """None if too few whole blocks fit. Of a signal's two lengths of block, the surer one is taken."""
    if observation not in _seen:
        sights = (_through(shape, observation) for shape in shapes_for(observation.image.shape[1:]))
        _seen[observation] = min(filter(None, sights), key=lambda one: one.doubt, default=None)
    return _seen[observation]
