"""Parts a recording into the images that OME can describe."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from restore_cli.errors import CurableFault
from restore_cli.files.optics import Optics
from restore_cli.files.picture import Picture
from restore_cli.files.stored import arranged

_MOST_SCENES = 2**16  # each is described in memory; a plate of 1536 wells with 40 fields each has fewer


def scenes_of(
    picture: Picture, name: str = "", optics_at: Callable[[dict[str, int]], Optics | None] | None = None
) -> Iterator[Picture]:
    """One for each index on the axes other than TLZYXC, such as stage positions. Short axes are dropped.

    `optics_at` gives the optics for the indices on those axes, where they differ from scene to scene.
    """
    axes = picture.axes or ""
    others = [letter for letter in axes if letter not in "TLZYXC" and picture.length(letter) > 1]
    kept = "".join(
        letter for letter in axes if letter in "TLZYXC" and (picture.length(letter) > 1 or letter == "X")
    )
    if (count := math.prod(map(picture.length, others))) > _MOST_SCENES:
        raise CurableFault(
            f"it declares {count} images, and the limit is {_MOST_SCENES}; export fewer to a file"
        )
    for place in np.ndindex(*map(picture.length, others)):
        at = dict(zip(others, place, strict=True))
        label = " ".join(filter(None, [name, *(f"{letter}{index}" for letter, index in at.items())]))
        scene = replace(picture, samples=arranged(picture.samples, axes, kept, at), axes=kept, names=(label,))
        scene.optics = optics_at(at) if optics_at else picture.optics
        if picture.blanks and picture.blanks.mask is not None:
            scene.blanks = replace(picture.blanks, mask=arranged(picture.blanks.mask, axes, kept, at))
        yield scene


def numbered(pictures: list[Picture]) -> list[Picture]:
    return [replace(one, names=(str(index), *filter(None, one.names))) for index, one in enumerate(pictures)]
