"""Whether a blurred picture is dark print on paper, and whether it then has a tone curve.

A curve makes thin strokes seem fainter, which any smooth prior rewards, so energies cannot tell. But
only under the right curve do bare paper and one ink explain the picture down to its noise.
"""

import math

import numpy as np

from restore_cli.effects.blind import printed, shapes
from restore_cli.effects.blind.signatures import Signatures
from restore_cli.effects.blind.views import View
from restore_cli.effects.tone_curve.after_noise import GAMMA

_WIDEST = 45  # pixels: no print is legible under a larger kernel
_MOST_MISFIT, _EXPLAINED = 1.5, 1.2  # over the noise: of print, and under a kernel with no ghosts
# The misfit in light over that as stored, below which there is a curve. A kernel's error counts for more in
# light, and one with zeros makes a wrong curve plain, at 1.1 or more. Under a Gaussian both fit much alike.
_LIKE_A_GAUSSIAN, _CURVED = (0.94, 0.97), (1.08, 0.995)


def _misfit(view: View, kernel: np.ndarray, power: float = 1.0) -> float:
    """Over the noise, which is white in the stored tones. Fitting the noise too is no merit."""
    stored, raised = view.regions.only(0), view.raised(power)
    is_dark_ink = np.median(stored.images) > stored.images.mean()
    if len(kernel) > _WIDEST or not is_dark_ink or (page := printed.on_paper(raised.regions.only(0))) is None:
        return math.inf
    slope = power * math.sqrt(np.mean(view.grey.clip(0) ** (2 * power - 2)))
    noise = Signatures(stored).flat_noise * slope * float(view.grey.std() / raised.grey.std())
    return max(printed.reading(page, kernel, len(kernel) + 1).misfit / noise, 1.0)


def gamma_of_print(view: View, kernel: np.ndarray) -> float | None:
    """None if it is not print under that kernel."""
    if (stored := _misfit(view, kernel)) == math.inf:
        return None
    light = _misfit(view, kernel, GAMMA)
    # A page is a page in light too, where a photograph that passed for one is not.
    if min(stored, light) > (_MOST_MISFIT if light < math.inf else _EXPLAINED):
        return None
    likeness = shapes.likeness(kernel, shapes.gaussian(max(float(shapes.deviations(kernel).mean()), 0.3)))
    return GAMMA if light < np.interp(likeness, _LIKE_A_GAUSSIAN, _CURVED) * stored else 1.0


def holds_in_light(view: View, kernel: np.ndarray, first_view: View, first: np.ndarray) -> bool:
    """Whether a `kernel` from the light explains the print about as well as the `first` did in the tones."""
    return _misfit(view, kernel, GAMMA) < _CURVED[0] * _misfit(first_view, first)
