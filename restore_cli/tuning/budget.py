"""How much a run may spend: whether its picture is large, and what a gain is worth in work."""

import math
from typing import NamedTuple

from restore_cli.model.observation import Observation
from restore_cli.options import Request

_LARGE = 1_000_000  # pixels, from which a run takes long enough to be waited for
_MIDDLING = 0.33  # of that: below it, the choice itself is most of the work
_PRICES = {"fast": 0.9, "normal": 0.3}  # in dB, for doubling a run's work
_REACH = 3  # pixels, for unclipping: 2 takes half the time, and can cost print 0.5 dB


class Budget(NamedTuple):
    pixels: int = 0
    price: float = 0.0  # the dB that each doubling of the work must gain; 0 where all that helps is done
    is_large: bool = False

    @classmethod
    def of(cls, observation: Observation, request: Request) -> "Budget":
        pixels = observation.whole_pixels or math.prod(observation.image.shape[1:])
        if observation.dimensions != 2 or request.effort == "best" or pixels < _MIDDLING * _LARGE:
            return cls(pixels)
        return cls(pixels, _PRICES[request.effort or "normal"], pixels >= _LARGE)


def unclipping_reach(observation: Observation, request: Request) -> int:
    """A rough solution takes as long as a quick restoration, and a local mean does nearly as well."""
    if request.unclip_reach is not None or request.unclip is not None or not request.is_automatic:
        return request.unclip_reach or 0
    return _REACH * Budget.of(observation, request).is_large
