"""Borders of exact zeros that mark no data, as in a cube's corners. Denoising must leave them so."""

import numpy as np

from restore_cli.effects.unmeasured.marks import blank_samples
from restore_cli.evidence import weigh
from restore_cli.model.gaps import grown

_LEAST_RIM = 0.03  # of the frame's rim
_MOST_BESIDE = 0.02  # the share of zeros next to the border: a dark scene or few photons have far more
_MOST_SIDE = 512  # samples along each axis that are looked at


def has_empty_border(image: np.ndarray, zero: float) -> bool:
    """Of one image (channel, Z, Y, X)."""
    rim = np.concatenate([image.take([0, -1], axis).ravel() for axis in (2, 3)])
    if image.shape[2] == 1 or np.mean(rim == zero) < _LEAST_RIM:
        return False
    image = image[:, image.shape[1] // 2][
        :, None, :: image.shape[2] // _MOST_SIDE + 1, :: image.shape[3] // _MOST_SIDE + 1
    ]
    border = blank_samples(image, zero)
    beside = grown(border, (0, 3, 3)) & ~border
    # Zeros that are strewn about reach in from the rim for only a few samples.
    is_solid = border.sum() > beside.sum() / 3
    share = (
        float(np.mean((image == zero).all(0, keepdims=True)[beside])) if beside.any() and is_solid else 1.0
    )
    return weigh(
        "empty border",
        share < _MOST_BESIDE,
        f"{share:.0%} of the samples beside its zeros are zero",
        "--blank",
    )
