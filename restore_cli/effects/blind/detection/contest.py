"""Kernels compete by what undoing each would gain, as the network judges it."""

import math
from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from restore_cli.effects.blind import shapes
from restore_cli.effects.blind.judging.judgement import WIDEST, Judgement
from restore_cli.effects.blind.judging.rehearsal import Rehearsal
from restore_cli.effects.blind.signatures import Signatures
from restore_cli.effects.blind.views import View
from restore_cli.kernels.runtime.threads import run_all
from restore_cli.model.psf import radius_of

_WINDOW, _WIDEST_IN_SPECTRUM = 160, 8.0  # pixels: of a periodogram, and of the radius that it resolves
# The errors that are tried, over the picture's deviation, with their prices in dB. Under a large one, any
# kernel gains a little by smoothing.
_PRICES = {0.02: 0.05, 0.04: 0.0, 0.08: 0.1, 0.16: 0.5}
_IN_LIGHT = 1.7  # the power that undoes a camera's tone curve


class Camera(NamedTuple):
    """What came between the blur and the picture."""

    power: float = 1.0  # that undoes its tone curve
    error: float = 0.04  # that its sharpening, its compression and an uneven blur leave


class Entrant(NamedTuple):
    kind: str  # disc, line, Gaussian, shake, print or trail
    kernel: np.ndarray
    reduction: float = 1.0  # of the picture that it belongs to
    measure: float = (
        0.0  # a disc's radius, a Gaussian's deviation or a line's length, in the picture's pixels
    )
    view: View | None = None  # that a shake was fitted on
    clarity: float = 0.0  # of a line's trough in the cepstrum, in deviations
    is_evident: bool = False  # whether the whole frame shows this shake beyond doubt

    @property
    def radius(self) -> float:
        return self.reduction * radius_of(self.kernel)

    def likeness(self, other: "Entrant") -> float:
        return shapes.likeness(shapes.resized(self.kernel, self.reduction / other.reduction), other.kernel)


class Contest:
    def __init__(self, view: View, centres: np.ndarray | None, threads: int = 1) -> None:
        """`centres`, as shares of the frame, say where the blur is, if it is not everywhere."""
        self._view, self._centres, self.camera = view, centres, Camera()
        self._threads = threads
        self._rehearsals: dict[int, Rehearsal] = {}
        self._judged: dict[tuple[bytes, float, int, Camera], Judgement] = {}

    def rehearsal(self, radius: float) -> Rehearsal:
        """On the picture as far reduced as a blur of that `radius` needs."""
        rung = max(round(2 * math.log2(max(radius, 1) / WIDEST)), 0)
        if rung not in self._rehearsals:
            self._rehearsals[rung] = Rehearsal(self._view, 2 ** (rung / 2), self._centres)
        return self._rehearsals[rung]

    def spectrum(self, radius: float) -> tuple[Signatures, float]:
        """In light, where the blur's zeros are deepest; and the reduction that it belongs to."""
        if self._centres is not None:
            return Signatures((near := self.rehearsal(radius)).regions, _WINDOW), near.reduction
        reduction = max(radius / _WIDEST_IN_SPECTRUM, 1.0)
        return Signatures(self._view.reduced(reduction).raised(_IN_LIGHT).regions, _WINDOW), reduction

    def _judge(self, trials: Iterable[tuple[Entrant, float, Camera]]) -> list[Judgement]:
        """Each entrant for a radius, under a camera. Those that are new are judged abreast."""
        tasks, keys = {}, []
        for one, radius, camera in trials:
            rehearsal = self.rehearsal(radius)
            keys.append(key := (one.kernel.tobytes(), one.reduction, id(rehearsal), camera))
            if key not in self._judged:
                kernel = shapes.resized(one.kernel, one.reduction / rehearsal.reduction)
                tasks[key] = partial(rehearsal.of, kernel, *camera)
        self._judged.update(zip(tasks, run_all([*tasks.values()], self._threads), strict=True))
        return [self._judged[key] for key in keys]

    def each(self, entrants: Iterable[Entrant], radius: float | None = None) -> list[Judgement]:
        """Gains compare only if they are judged for the same `radius`."""
        return self._judge((one, radius or one.radius, self.camera) for one in entrants)

    def of(self, one: Entrant, radius: float | None = None, camera: Camera | None = None) -> Judgement:
        return self._judge([(one, radius or one.radius, camera or self.camera)])[0]

    def settled(self, one: Entrant) -> tuple[float, Camera]:
        """Find the tone curve and the error under which `one` gains most, and that gain, less their price."""

        def gain(camera: Camera) -> float:
            return self.of(one, camera=camera).gain - _PRICES[camera.error]

        def best(*cameras: Camera) -> Camera:
            self._judge((one, one.radius, camera) for camera in cameras)
            return max(cameras, key=gain)

        usual = best(Camera(), Camera(_IN_LIGHT))
        camera = best(usual, usual._replace(error=0.02), wider := usual._replace(error=0.08))
        camera = best(wider, usual._replace(error=0.16)) if camera == wider else camera
        return gain(camera), camera

    def lead(self, one: Entrant, other: Entrant) -> float:
        """In dB."""
        own, others = self.each((one, other), max(one.radius, other.radius))
        return own.gain - others.gain

    def best(self, entrants: list[Entrant], margin: float = 0.0) -> Entrant:
        """An earlier one stands until another leads it by `margin`."""
        holder, *others = entrants
        for one in others:
            holder = one if self.lead(one, holder) > margin else holder
        return holder
