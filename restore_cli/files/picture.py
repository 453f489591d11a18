"""An image or signal as a file holds it, with all that gives its samples their meaning."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from restore_cli.files.stored import Array, Window

if TYPE_CHECKING:  # a run on a plain picture should not pay for loading it
    from restore_cli.files.optics import Optics
    from restore_cli.files.tags.colours import Colours

QUALITY = 95  # of a lossy output, unless one is stated
_MOST_UNEVEN_STEPS = 1e4  # the ratio that --spacing allows
_LEAST_SIDE = 8  # narrower arrays are tables and matrices far more often than images


class Scale(NamedTuple):
    """The samples are measurements, such as Hounsfield units: value = slope × sample + intercept."""

    slope: float = 1.0
    intercept: float = 0.0
    unit: str | None = None

    @property
    def is_identity(self) -> bool:
        return (self.slope, self.intercept) == (1, 0)


class Tags(NamedTuple):
    """Who made a picture, with what, and of what: each as the block that its standard defines."""

    exif: bytes | None = None  # from its TIFF header on
    xmp: bytes | None = None
    iptc: bytes | None = None
    comment: bytes | None = None


class Sensor(NamedTuple):
    """The samples are a camera's own, before any interpolation."""

    pattern: str | None  # of its colour filter, from the first sample on; None if it has none
    black: float | None = None  # its reading in the dark, in samples
    is_binding: bool = False  # whether the file's kind, and not just a remark in it, says so


@dataclass(frozen=True, eq=False)
class Blanks:
    """Samples that the file marks as holding no data. They steer nothing, and stay blank."""

    value: float | None = None  # NaN and infinities are blank too, whatever this is
    last: float | None = None  # if given, all from `value` up to this are blank
    mask: Array | None = None  # of the samples' shape, and true where they are blank
    others: tuple[float, ...] = ()  # further values that are blank
    valid: tuple[float, float] | None = None  # if given, all outside these two are blank

    def among(self, samples: np.ndarray, window: Window = ()) -> np.ndarray:
        """Which of `samples`, the `window` of the image, are blank."""
        blank = ~np.isfinite(samples) if samples.dtype.kind == "f" else np.zeros(samples.shape, bool)
        if self.value is not None and not math.isnan(self.value):
            with np.errstate(over="ignore"):
                blank |= (samples >= self.value) & (
                    samples <= (self.value if self.last is None else self.last)
                )
        for other in self.others:
            blank |= samples == other
        if self.valid:
            blank |= (samples < self.valid[0]) | (samples > self.valid[1])
        return blank if self.mask is None else blank | self.mask[window]


@dataclass
class Picture:
    samples: Array  # without alpha; unless they are an ndarray, they are still on disk
    axes: str | None  # None if the file does not say
    format: str
    alpha: np.ndarray | None = None
    cmyk: bool = False
    icc_profile: bytes | None = None
    colours: "Colours | None" = None  # if they are stated otherwise than by a profile, and are not sRGB's
    tags: Tags = field(default_factory=Tags)
    dots_per_inch: tuple[float, float] | None = None  # along X and Y
    spacing: tuple[float, ...] | None = None  # of a volume's voxels, along Z, Y and X, in any one unit
    # The sample spacing by axis letter, for those of Z, Y and X that the file gives in a real length unit.
    micrometres: dict[str, float] | None = None
    is_spacing_stated: bool = False  # whether `micrometres` are the user's word, not the file's
    affine: np.ndarray | None = None  # from a voxel's x, y, z to a patient's right, front and top, in mm
    geo_tags: list[tuple] = field(default_factory=list)  # GeoTIFF's, from a file that is no TIFF
    frame_seconds: float | None = None
    channel_names: tuple[str, ...] = ()
    optics: "Optics | None" = None
    modality: str | None = None  # as DICOM has it, such as MR or US
    jpeg_steps: tuple[int, ...] = ()  # of the brightness and then the colour, row by row
    quality: int | None = None  # that a lossy format is to be written with
    sensor: Sensor | None = None
    scale: Scale | None = None  # None for intensities, which span their type's range
    blanks: Blanks | None = None
    groups: list[np.ndarray] | None = None  # of a signal: the rows of each part that is restored by itself
    errors: np.ndarray | None = None  # each sample's standard deviation, or NaN
    times: np.ndarray | None = None  # of a signal's samples, if they are irregular
    corner: tuple[int, ...] = ()  # of a region: where it starts in the file's image, along each axis
    origin: dict[str, float] | None = None  # the place of the first sample, in steps along each axis

    names: tuple[str, ...] = ("0",)  # what --dataset takes: a number or a path, and perhaps a title
    aliases: tuple[str, ...] = ()  # other names that --dataset takes, which are not listed
    # An auxiliary image, such as a mask or a map of errors, is restored only if it is named.
    # A stack is all the file's images as one array, for outputs that hold just one.
    # A part is a piece of another image, and is restored alone only if it is named.
    role: Literal["image", "auxiliary", "stack", "part"] = "image"
    notes: list[str] = field(default_factory=list)  # what its reader has to tell the user
    history: str = ""  # what was done to it, for the formats that keep a record

    native: Any = field(default=None, repr=False)  # what only a file of the same format can take over
    native_parts: tuple[str, ...] = ()  # those parts of it that a user would miss, by name
    extras: tuple[str, ...] = ()  # what else its file holds, such as a gain map or a video, by name

    def with_alpha(self) -> np.ndarray:
        """The samples with alpha as the last channel."""
        samples = np.asarray(self.samples)
        if self.alpha is None:
            return samples
        if self.alpha.ndim == samples.ndim:
            return np.stack([samples, self.alpha], -1)
        axis = (self.axes or "").find("C")
        return np.concatenate([samples, np.expand_dims(self.alpha, axis)], axis)

    @property
    def is_wide(self) -> bool:
        """Whether its shape is that of an image, rather than of a list or a small matrix."""
        shape = self.samples.shape
        sides = shape[:-1] if len(shape) > 2 and shape[-1] <= 4 else shape
        if not (self.axes or "YX").endswith("X") and "Y" in (self.axes or ""):
            sides = (self.length("Y"), self.length("X"))
        return len(sides) > 1 and min(sides[-2:]) >= _LEAST_SIDE

    def length(self, letter: str) -> int:
        return dict(zip(self.axes or "", self.samples.shape, strict=False)).get(letter, 1)

    def set_steps(self, steps: Mapping[str, tuple[Any, Any]]) -> None:
        """From a header's size and unit for each of Z, Y and X, any of which may be absent or unknown."""
        from restore_cli.files.lengths import in_micrometres, positive

        sizes = {axis: size for axis, step in steps.items() if (size := positive(step[0]))}
        real = {axis: size for axis in sizes if (size := in_micrometres(*steps[axis]))}
        self.micrometres = real or None
        # The shape of a voxel is known even in an unknown unit, so long as all sides share it.
        known = real if real or len({steps[axis][1] for axis in sizes}) > 1 else sizes
        if "Z" in known and "X" in known:
            sides = tuple(known.get(axis, known["X"]) for axis in "ZYX")
            self.spacing = sides if max(sides) <= _MOST_UNEVEN_STEPS * min(sides) else None


def from_channels(pixels: np.ndarray, format: str, has_alpha: bool) -> Picture:
    """From a decoder's (Y, X) or (Y, X, channel) array."""
    alpha = pixels[..., -1] if has_alpha else None
    if has_alpha:
        pixels = pixels[..., 0] if pixels.shape[-1] == 2 else pixels[..., :-1]
    return Picture(pixels, "YXC"[: pixels.ndim], format, alpha)
