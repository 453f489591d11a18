"""The noise at each brightness of a blurred stack, whose specimen may fill very little of it.

Bands of equal size would all lie in the background, and none in the specimen is flat. But a blur leaves
only noise at the finest frequencies, so any block will do, and each band is half of what is left.
"""

import numpy as np

from restore_cli.effects.noise.level import Band, clipped_ends
from restore_cli.effects.noise.sampling import known_blocks
from restore_cli.model.bases import dct_matrix
from restore_cli.model.observation import Observation

_SIDE, _MOST_BLOCKS, _FEWEST_A_BAND = 4, 60_000, 150
_FINE = 5  # the sum of a coefficient's two frequencies, from which it is noise


def bands_of_specimen(observation: Observation) -> list[Band]:
    if observation.blur.is_pointwise or min(observation.image.shape[1:]) < _SIDE:
        return []
    blocks = known_blocks(observation, (1, _SIDE, _SIDE), _MOST_BLOCKS).reshape(-1, _SIDE**2)
    if len(blocks) < _FEWEST_A_BAND:
        return []
    blocks = blocks[(blocks < clipped_ends(blocks)[1]).all(1)]
    is_fine = np.add.outer(np.arange(_SIDE), np.arange(_SIDE)).ravel() >= _FINE
    power = np.square(blocks @ np.kron(dct_matrix(_SIDE), dct_matrix(_SIDE))[is_fine].T).mean(1)
    means, bands = blocks.mean(1), []
    left = np.argsort(means)
    while len(left) >= 2 * _FEWEST_A_BAND:
        members, left = np.array_split(left, 2)
        bands.append(Band(float(means[members].mean()), float(power[members].mean()), True))
    return bands
