"""Siemens's mosaics, which lay the slices of a volume side by side in one square frame."""

import contextlib
import math
import struct
import warnings
from typing import Any, NamedTuple

import numpy as np

from restore_cli.files.lengths import positive
from restore_cli.files.science.dicom import pixels

_COUNT = (0x0019, 0x0A, "SIEMENS MR HEADER")


class Mosaic(NamedTuple):
    slices: int
    frame: tuple[int, ...]  # the shape of the whole
    normal: np.ndarray | None  # the way in which the slices follow one another, if it is known

    @property
    def across(self) -> int:
        return math.ceil(math.sqrt(self.slices))

    @property
    def shape(self) -> tuple[int, ...]:
        """Of one slice."""
        return (self.frame[0] // self.across, self.frame[1] // self.across, *self.frame[2:])

    def window(self, index: int) -> tuple[slice, ...]:
        corner = divmod(index, self.across)
        return tuple(slice(at * side, (at + 1) * side) for at, side in zip(corner, self.shape, strict=False))

    def shift(self, header: Any, directions: np.ndarray, index: int) -> np.ndarray:
        """To a slice's corner from the header's, which centres the whole frame on the first slice."""
        sizes = pixels.pixel_millimetres(header)
        down, along = (
            side * (1 - 1 / self.across) / 2 * sizes.get(axis, 1)
            for axis, side in zip("YX", self.frame, strict=False)
        )
        step = positive(header.get("SpacingBetweenSlices")) or positive(header.get("SliceThickness")) or 1
        is_reversed = self.normal is not None and self.normal @ directions[2] < 0
        return np.array([along, down, index * (-step if is_reversed else step)]) @ directions


def is_mosaic(header: Any) -> bool:
    return "MOSAIC" in (header.get("ImageType") or ()) and pixels.frame_count(header) == 1


def _from_private_header(header: Any) -> tuple[Any, np.ndarray | None]:
    with warnings.catch_warnings(action="ignore"):  # nibabel warns of all its DICOM code on import
        from nibabel.nicom import csareader

    try:
        private = csareader.get_csa_header(header)
        return (
            (csareader.get_n_mosaic(private), csareader.get_slice_normal(private))
            if private
            else (None, None)
        )
    except (csareader.CSAError, ValueError, TypeError, struct.error):  # as anonymisers may leave it
        return None, None


def mosaic_of(header: Any) -> Mosaic | None:
    """None too if the private tags that count its slices are gone."""
    if not is_mosaic(header):
        return None
    count, normal = _from_private_header(header)
    with contextlib.suppress(KeyError):
        count = count or header.get_private_item(*_COUNT).value
    count = int.from_bytes(count, "little") if isinstance(count, bytes) else count
    if not isinstance(count, int) or count < 1:
        return None
    mosaic = Mosaic(count, pixels.shape_of(header), normal)
    if min(mosaic.shape[:2]) < 2:
        raise ValueError(f"it is too small for the mosaic of {count} slices that it declares")
    return mosaic


def as_frames(dataset: Any, planes: list[np.ndarray]) -> list[np.ndarray]:
    """What an object stores for these planes. A mosaic's spare tiles stay as they are, if their type does."""
    if (mosaic := mosaic_of(dataset)) is None:
        return planes
    dtype = planes[0].dtype
    frame = (
        pixels.decode(dataset).copy() if dtype == pixels.type_of(dataset) else np.zeros(mosaic.frame, dtype)
    )
    for index, plane in enumerate(planes):
        frame[mosaic.window(index)] = plane
    return [frame]
