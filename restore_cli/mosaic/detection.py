"""Whether an image is a colour mosaic, and what of a mosaic has to be judged before it is packed."""

import math

import numpy as np

from restore_cli.evidence import weigh
from restore_cli.mosaic.bayer_signs import bayer_signs

# How far a sign strays by chance in one window, as a logarithm. It falls with the root of their number.
_STRAY_CONTRAST = 8.0  # of the diagonals' contrast
_STRAY_LEAD = 2.0  # of green's lead
_CONTRAST = 1.3  # beyond chance; an ordinary image has 1
_DITHERED_TONES = 32  # an image of no more was dithered or drawn, not measured
_LIKENESS = 0.3  # under it the sites do not show one scene
_GREEN_LEAD = 1.15  # beyond chance; a pattern that is added to an image has 1, and a halftone less
_OWN_GREEN = 2.0  # the sign that stands in for that lead, in a scene too red or blue for it
_LEAST_LEAD = 0.75  # that green must have even then


def evident_pattern(image: np.ndarray) -> str | None:
    """Name the pattern of a (Y, X) image, if it is plainly a Bayer mosaic."""
    if (signs := bayer_signs(image)) is None or signs.tones <= _DITHERED_TONES:
        return None
    doubt = 1 / math.sqrt(signs.windows)
    has_two_greens = signs.contrast > _CONTRAST * math.exp(_STRAY_CONTRAST * doubt)
    has_green_light = signs.green_lead > _GREEN_LEAD * math.exp(_STRAY_LEAD * doubt) or (
        signs.own_green > _OWN_GREEN and signs.green_lead > _LEAST_LEAD
    )
    is_mosaic = has_two_greens and has_green_light and signs.likeness > _LIKENESS
    reason = (
        f"one diagonal of a cell differs {signs.contrast:.2g} times as much as the other, "
        f"green leads by {signs.green_lead:.2g}, and the sites' likeness is {signs.likeness:.2f}"
    )
    return signs.pattern if weigh("colour mosaic", is_mosaic, reason, "--mosaic") else None
