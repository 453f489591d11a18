"""An image and its companions as tiles see them, and the choice of settings from a few parts of it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from restore_cli.batch.subjects import Subject
from restore_cli.errors import InputError
from restore_cli.files.picture import Blanks
from restore_cli.files.pictures import read_picture
from restore_cli.files.stored import Array, blocks
from restore_cli.judge.excerpts import typical_windows
from restore_cli.options import Request
from restore_cli.pipeline import blurs, companions
from restore_cli.pipeline.layout import Layout, Place
from restore_cli.pipeline.result import Summary
from restore_cli.pipeline.run import restore

_SAMPLE_SIDE = {1: 1 << 16, 2: 512, 3: 64}  # by dimensions
Parts = tuple[slice, ...]  # on the axes C, Z, Y and X of one plane


@dataclass
class Sources:
    """Any of these may still be on disk."""

    layout: Layout
    samples: Array
    reference: Array | None
    mask: Array | None
    blanks: Blanks | None = None

    def read(self, window: Place) -> np.ndarray:
        """Masked where it is blank."""
        samples = self.samples[window]
        blank = self.blanks.among(samples, window) if self.blanks else None
        return np.ma.masked_array(samples, blank) if blank is not None and blank.any() else samples

    def work(self, window: Place, request: Request) -> tuple[np.ndarray, Request]:
        mask = None if self.mask is None else self.mask[window] != 0
        return self.read(window), replace(request, axes=self.layout.plane_axes, mask=mask, reference=None)


def blank_share(samples: Any) -> float:
    return float(np.mean(getattr(samples, "mask", False)))


def _companion(key: str, path: str | None, layout: Layout, room: int) -> Array | None:
    if path is None:
        return None
    samples = read_picture(path, "Y" in layout.axes, room).samples
    if samples.shape == layout.shape:
        return samples
    if key == "mask":  # one mask for every plane or channel
        return companions.load_mask(path, layout)
    raise companions.wrong_shape(key, path, samples.shape, layout)


def sources_of(subject: Subject, request: Request, room: int) -> Sources:
    layout, picture = subject.layout, subject.picture
    if not request.simulate:
        reference, mask = (
            _companion(key, getattr(request, key), layout, room) for key in ("reference", "mask")
        )
        return Sources(layout, picture.samples, reference, mask, picture.blanks)
    if math.prod(layout.shape) * 8 > room:
        raise InputError(
            "simulate degrades the whole image in memory, and it is too large: raise --max-memory"
        )
    whole = subject.input(Sources(layout, picture.samples, None, None, picture.blanks).read(()), request)
    return Sources(layout, whole.observed, whole.reference, None, picture.blanks and Blanks())


def _typical_parts(sources: Sources, place: Place, request: Request, is_cut: bool) -> list[Place]:
    """Windows of one plane; none if it is all blank."""
    layout = sources.layout

    def window(parts: Parts) -> Place:
        named = dict(zip("CZYX", parts, strict=True))
        return tuple(named.get(letter, index) for letter, index in zip(layout.axes, place, strict=True))

    def read(parts: Parts) -> np.ndarray:
        samples: Any = sources.read(window(parts))
        if share := blank_share(samples):  # the edge of a blank must not pass for a busy part
            samples = samples.filled(0 if share == 1 else np.median(samples.compressed()))
        return layout.view(samples)

    side = _SAMPLE_SIDE[layout.dimensions]
    side, count = (side, 1) if blurs.has_blur(request) else (side // 2, 6)
    found = (
        typical_windows(read, layout.plane_shape[1:], (side,) * 3, count) if is_cut else [(slice(None),) * 4]
    )
    windows = list(map(window, found))
    if sources.blanks is None:
        return windows
    windows = [one for one in windows if blank_share(sources.read(one)) < 1]
    everywhere = map(
        window, blocks(layout.plane_shape, (layout.plane_shape[0], side, side, side)) if is_cut else ()
    )
    return windows or next(([one] for one in everywhere if blank_share(sources.read(one)) < 1), [])


def choose(
    subject: Subject, sources: Sources, places: list[Place], request: Request, is_cut: bool
) -> Summary | None:
    """Settings for a layer, from its middle plane or typical parts of that. None if it is all blank."""
    outwards = sorted(range(len(places)), key=lambda index: abs(index - len(places) // 2))
    found = (_typical_parts(sources, places[index], request, is_cut) for index in outwards)
    if not (pieces := [sources.work(window, request) for window in next(filter(None, found), [])]):
        return None
    across = sources.layout.plane_axes.index("X")
    mask = None if sources.mask is None else np.concatenate([piece.mask for _, piece in pieces], across)
    join = np.ma.concatenate if any(blank_share(samples) for samples, _ in pieces) else np.concatenate
    sample = join([samples for samples, _ in pieces], across)
    return restore(subject.input(sample, replace(pieces[0][1], mask=mask)), with_config=True).summary()
