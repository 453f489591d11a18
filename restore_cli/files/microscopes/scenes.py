"""Parts a recording into the images that OME can describe."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from restore_cli.files.picture import Picture
from restore_cli.files.stored import arranged


def scenes_of(picture: Picture, name: str = "") -> Iterator[Picture]:
    """One for each index on the axes other than TLZYXC, such as stage positions. Short axes are dropped."""
    axes = picture.axes or ""
    others = [letter for letter in axes if letter not in "TLZYXC" and picture.length(letter) > 1]
    kept = "".join(
        letter for letter in axes if letter in "TLZYXC" and (picture.length(letter) > 1 or letter == "X")
    )
    for place in np.ndindex(*map(picture.length, others)):
        at = dict(zip(others, place, strict=True))
        label = " ".join(filter(None, [name, *(f"{letter}{index}" for letter, index in at.items())]))
        scene = replace(picture, samples=arranged(picture.samples, axes, kept, at), axes=kept, names=(label,))
        if picture.blanks and picture.blanks.mask is not None:
            scene.blanks = replace(picture.blanks, mask=arranged(picture.blanks.mask, axes, kept, at))
        yield scene


def numbered(pictures: list[Picture]) -> list[Picture]:
    return [replace(one, names=(str(index), *filter(None, one.names))) for index, one in enumerate(pictures)]
