"""A rectangle of the frame, through all planes and channels of an input."""

from typing import NamedTuple

from restore_cli.errors import InputError
from restore_cli.model.layout import Layout


class Region(NamedTuple):
    rows: slice
    columns: slice

    @classmethod
    def all_of(cls, layout: Layout) -> "Region":
        return cls(slice(0, layout.length("Y")), slice(0, layout.length("X")))

    @classmethod
    def stated(cls, numbers: tuple[int, ...] | None, layout: Layout) -> "Region":
        """From the key `region`. It is refused unless it lies in the frame."""
        if not numbers:
            return cls.all_of(layout)
        words, across, down = ",".join(map(str, numbers)), layout.length("X"), layout.length("Y")
        if len(numbers) == 2 and down > 1:
            raise InputError(f"region {words} is for a signal, and this is an image: give X,Y,WIDTH,HEIGHT")
        x, y, width, height = numbers if len(numbers) == 4 else (numbers[0], 0, numbers[1], 1)
        if down == 1 and (x + width > across or y + height > 1):
            raise InputError(
                f"region {words} does not lie in the signal, of {across} samples: give X,WIDTH within it"
            )
        if x + width > across or y + height > down:
            cure = "give X,Y,WIDTH,HEIGHT within it, counted from 0 at the top left"
            if x < across and y < down:
                cure = f"{x},{y},{min(width, across - x)},{min(height, down - y)} would fit"
            raise InputError(
                f"region {words} does not lie in the image, which is {across} wide and {down} high: {cure}"
            )
        return cls(slice(y, y + height), slice(x, x + width))

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.stop - self.rows.start, self.columns.stop - self.columns.start

    @property
    def corner(self) -> tuple[int, int]:
        return self.rows.start, self.columns.start

    def along(self, axes: str) -> tuple[slice, ...]:
        """Into an array with these axes."""
        return tuple({"Y": self.rows, "X": self.columns}.get(letter, slice(None)) for letter in axes)

    def grown(self, margins: tuple[int, ...], multiple: int, layout: Layout) -> "Region":
        """By at least `margins` along Y and X, as far as the frame goes. It then starts on a `multiple`."""
        spans = (
            slice(max(own.start - margin, 0) // multiple * multiple, min(own.stop + margin, frame.stop))
            for own, margin, frame in zip(self, margins, self.all_of(layout), strict=True)
        )
        return Region(*spans)

    def within(self, outer: "Region") -> "Region":
        """As seen from the corner of `outer`."""
        spans = zip(self, outer, strict=True)
        return Region(*(slice(own.start - other.start, own.stop - other.start) for own, other in spans))
