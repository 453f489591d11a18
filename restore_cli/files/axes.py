"""Puts a picture's axes in the order that a format prescribes."""

from dataclasses import replace

from restore_cli.files.picture import Picture
from restore_cli.files.stored import arranged

SPARE_LETTERS = "IJKMNPUVW"  # for frames, where a file does not say what they are
# Where an axis goes if the format has no place of that name. Frames are taken for times.
_STAND_INS = {"C": "LT", "L": "T", "Z": "T"}


def renamed(picture: Picture, order: str) -> str | None:
    """The picture's axes in the letters of `order`; None if they do not all find a place there."""
    axes = picture.axes or ""
    has_place = {letter for letter in axes if letter in order and picture.length(letter) > 1} | set("YX")
    if picture.length("C") != 3 or picture.cmyk:  # C in a format's order means red, green and blue
        has_place.discard("C")
    letters = ""
    for letter in axes:
        if letter not in has_place and picture.length(letter) == 1:
            letter = letter.lower()  # left out
        elif letter not in has_place:
            free = [
                other for other in _STAND_INS.get(letter, "T") if other in order and other not in has_place
            ]
            if not free:
                return None
            letter = free[0]
            has_place.add(letter)
        letters += letter
    return letters


def in_order(picture: Picture, order: str, always: str = "YX") -> Picture:
    """With those axes of `order` that it needs, and those in `always`."""
    axes = renamed(picture, order)
    assert axes is not None
    wanted = "".join(letter for letter in order if letter in axes + always)
    blanks = picture.blanks
    if blanks and blanks.mask is not None:
        blanks = replace(blanks, mask=arranged(blanks.mask, axes, wanted))
    return replace(picture, samples=arranged(picture.samples, axes, wanted), axes=wanted, blanks=blanks)
