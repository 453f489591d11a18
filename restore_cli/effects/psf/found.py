"""A blur as its source gives it: a file, the optics, a name, or an estimate."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from restore_cli.effects.stars import Stars
from restore_cli.model.blur import Blur
from restore_cli.notes import Note

if TYPE_CHECKING:
    from restore_cli.effects.barcode.barcode import Barcode


@dataclass(frozen=True, eq=False)
class FoundBlur:
    """The blur, and what else was learnt in finding it."""

    blur: Blur
    words: tuple[str, ...] = ()  # for the user, on what was measured or changed
    cautions: tuple[Note, ...] = ()  # what the user should be warned of
    share: float = 1.0  # of a voxel's light that falls in the stack. The result keeps to the stack's total
    stars: Stars | None = None
    barcode: "Barcode | None" = None
    is_estimated: bool = False  # already, from a larger image than the one at hand
    unused_psf: np.ndarray | None = None  # the best estimate, if it was not good enough

    def part(self, window: tuple[Any, ...]) -> "FoundBlur":
        return replace(self, blur=self.blur.part(window))

    def told(self, *words: str, cautions: tuple[Note, ...] = ()) -> "FoundBlur":
        return replace(self, words=(*self.words, *words), cautions=(*self.cautions, *cautions))
