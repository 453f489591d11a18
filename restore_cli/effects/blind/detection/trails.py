"""Whether lamps are to be hidden from the search, and whether their trails are the picture's blur."""

import numpy as np
from scipy import ndimage

from restore_cli.effects.blind import freeform, shapes
from restore_cli.effects.blind.crops import enlarged
from restore_cli.effects.blind.lamps import Lamps, thinned
from restore_cli.effects.blind.marginal_likelihood import Evidence
from restore_cli.effects.blind.signatures import Signatures
from restore_cli.effects.blind.views import TOWARDS_LIGHT, View

_LAMP_WIDTHS = (0.9, 1.7)  # deviations: of a point of light, and of one that is large or burnt out
_THINNER_LEAD = 0.05  # since the evidence favours the smaller of two kernels on a noisy picture
_LEAST_WIDTH = 1.6  # a smaller deviation may be the lamps' own
# Trails are weighed where the picture is so reduced that their deviation is this. Compression has left the
# noise white there, and it cannot speak against a true kernel.
_WEIGHED_WIDTH, _LEAST_REDUCTION = 2.0, 1.5
_LEAST_LEAD = -0.2  # over no blur: true trails stay above -0.05, and lit windows below -0.4


def _borne_out(scene: View, trail: np.ndarray) -> np.ndarray | None:
    """Its kernel, if the `scene` between the lamps is as blurred as that."""
    kernels = [thinned(trail, width) for width in _LAMP_WIDTHS]
    if (width := float(shapes.deviations(kernels[0])[1])) < _LEAST_WIDTH:
        return None
    reduction = max(width / _WEIGHED_WIDTH, _LEAST_REDUCTION)
    regions = scene.reduced(reduction).raised(TOWARDS_LIGHT).regions
    small = [shapes.resized(kernel, 1 / reduction) for kernel in kernels]
    evidence = Evidence(regions, Signatures(regions).noise, max(map(len, small)), is_thorough=True)
    leads = np.array([evidence.of(kernel).score for kernel in small]) - evidence.of(shapes.POINT).score
    return kernels[int(leads[1] > leads[0] + _THINNER_LEAD)] if leads.max() > _LEAST_LEAD else None


def _with_pace(scene: View, kernel: np.ndarray) -> np.ndarray:
    """A clipped trail is as bright where the camera rested as where it flew. The scene's edges tell."""
    kernel = np.pad(kernel, 1)
    fitted = freeform.polished(
        scene.raised(TOWARDS_LIGHT).regions, kernel, len(kernel) + 1, freeform.PHOTOGRAPH
    )
    return shapes.normalised(kernel + shapes.aligned(fitted, kernel) * ndimage.binary_dilation(kernel))


def without_lamps(view: View, reduction: float, size: int) -> tuple[View, np.ndarray | None]:
    """`view` with its lamps hidden, if they outshine a scene; and their kernel at that `reduction`."""
    lamps = Lamps(*view.reduced(reduction))
    if not lamps.outshine_the_scene:
        return view, None
    unlit = view.without(enlarged(lamps.glow, view.grey.shape))
    scene = unlit.reduced(reduction)
    if not (scene.regions.has_scene and scene.regions.has_corners):
        return view, None
    trail = lamps.trail(size)
    kernel = None if trail is None else _borne_out(scene, trail)
    if kernel is None:
        return (unlit if lamps.are_clipped else view), None
    return unlit, _with_pace(scene, kernel)
