"""Fits a restored image to its output format, and says what the format forces it to lose."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from restore_cli.errors import InputError
from restore_cli.files.atomic import is_stream
from restore_cli.files.formats import BY_SUFFIX, FORMATS, SUFFIXES, Format
from restore_cli.files.picture import Picture
from restore_cli.files.raster import Raster
from restore_cli.model.units import is_scaled, to_intensity, to_samples


def _flat_order(source: Picture, format: Format) -> list[int] | None:
    """The order of axes that makes one (Y, X, C) image of `source`, if there is one."""
    axes, shape = source.axes or "", source.samples.shape
    sizes = dict(zip(axes, shape, strict=True))
    colours = (1, 4) if source.cmyk else (1, 2, 3, 4) if format.alpha and source.alpha is None else (1, 3)
    if "Y" not in axes or sizes.get("C", 1) not in colours:
        return None
    if any(size > 1 for letter, size in sizes.items() if letter not in "YXC"):
        return None
    return sorted(range(len(axes)), key=lambda axis: "YXC".find(axes[axis]))


@dataclass(frozen=True)
class Export:
    """A checked plan to write an image like `source`, whose axes are known, to `path`."""

    path: str
    format: Format
    dtype: np.dtype
    source: Picture
    narrowed: bool  # whether the format, not the user, changed the sample type

    @classmethod
    def plan(
        cls, path: str, source: Picture, dtype: str | None, preferred: np.dtype | None = None
    ) -> "Export":
        """`dtype` is a demand; `preferred`, by default the source's type, gives way to the format."""
        format = BY_SUFFIX.get(Path(path).suffix.lower()) or (
            FORMATS[source.format] if is_stream(path) else None
        )
        if format is None:
            raise InputError(f"cannot tell a format from the name {path}: end it in one of {SUFFIXES}")
        shape, name = source.samples.shape, format.name.upper()
        if (format.is_flat and _flat_order(source, format) is None) or (
            format.name == "csv" and len(shape) > 2
        ):
            cure = ".csv or .npy" if "Y" not in (source.axes or "") else ".tif or .npy"
            raise InputError(
                f"{path}: {name} cannot hold shape {shape} with axes {source.axes}: write {cure}"
            )
        if max(shape) > format.longest_side:
            raise InputError(f"{path}: {name} holds at most {format.longest_side} pixels a side: write .tif")
        if dtype and format.types and dtype not in format.types:
            raise InputError(f"{path}: {name} cannot hold {dtype}: write .tif or .npy, or leave out --dtype")
        wanted = np.dtype(dtype or (source.samples.dtype if preferred is None else preferred)).newbyteorder(
            "="
        )
        if wanted.kind == "b":
            wanted = np.dtype(np.uint8)
        if not format.types or wanted.name in format.types:
            return cls(path, format, wanted, source, False)
        return cls(path, format, np.dtype(format.types[0 if wanted.itemsize == 1 else -1]), source, True)

    def _template(self) -> Picture:
        is_same = self.format.name == self.source.format
        return replace(self.source, format=self.format.name, native=self.source.native if is_same else None)

    def clipped(self, intensities: np.ndarray) -> int:
        if not is_scaled(self.dtype):
            return 0
        slack = 0.5 / 256**self.dtype.itemsize + 1e-7
        return int(np.count_nonzero((intensities < -slack) | (intensities > 1 + slack)))

    def notes(self, clipped: int) -> list[str]:
        source, format, name = self.source, self.format, self.format.name.upper()
        losses = {
            f"{name} holds fewer bits or another type; saved as {self.dtype}": self.narrowed,
            f"clipped {clipped} samples outside [0, 1]; a float .tif or .npy would keep them": clipped > 0,
            f"{name} holds no alpha, which was dropped": source.alpha is not None and not format.alpha,
            f"{name} holds no ICC profile, which was dropped": source.icc_profile
            and format.is_flat
            and not format.icc,
            f"{name} holds no CMYK; converted to RGB with no profile": self._leaves_cmyk,
            "JPEG is lossy; .png would keep the result exactly": format.name == "jpeg",
        }
        return [f"{self.path}: {loss}" for loss, happened in losses.items() if happened]

    @property
    def _leaves_cmyk(self) -> bool:
        return self.source.cmyk and self.format.is_flat and self.format.name != "jpeg"

    def write(self, file: BinaryIO, intensities: np.ndarray) -> list[str]:
        """Returns a note for each loss."""
        picture, clipped = self._template(), self.clipped(intensities)
        if picture.alpha is not None and picture.alpha.dtype != self.dtype:
            picture.alpha = to_samples(to_intensity(picture.alpha), self.dtype)
        if self.format.is_flat:
            ordered = intensities.transpose(_flat_order(self.source, self.format))
            sides = [intensities.shape[(picture.axes or "").index(letter)] for letter in "YX"]
            intensities = ordered.reshape(*sides, -1)
            if self._leaves_cmyk:
                intensities = (1 - intensities[..., :3]) * (1 - intensities[..., 3:])
                picture.cmyk, picture.icc_profile = False, None
            intensities = intensities[..., 0] if intensities.shape[2] == 1 else intensities
            picture.axes = "YXC"[: intensities.ndim]
        if not self.format.alpha:
            picture.alpha = None
        picture.samples = to_samples(intensities, self.dtype)
        self.format.codec.write(file, picture)
        return self.notes(clipped)

    @property
    def can_reserve(self) -> bool:
        return self.format.name in ("tiff", "npy") and self.source.alpha is None and not is_stream(self.path)

    def reserve(self, file: BinaryIO) -> Raster:
        """Writes all but the samples, which the caller then fills in."""
        raster: Raster = self.format.codec.reserve(file, self._template(), self.dtype)
        return raster
