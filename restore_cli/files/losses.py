"""The one place that tells the user what an output's format could not take."""

import numpy as np

from restore_cli.files.conversion import Conversion
from restore_cli.files.formats import Format, Holds
from restore_cli.files.picture import Picture

LOSSY = ("jpeg", "avif", "heic")
IS_LOSSY = "is lossy; .png would keep the result exactly"
ONLY_COLOUR = ("webp", "avif")  # formats that store grey as three channels


def _in_words(parts: list[str]) -> str:
    return " or ".join([", ".join(parts[:-1]), parts[-1]]) if len(parts) > 1 else parts[0]


def dropped_extras(source: Picture, format: Format | None) -> tuple[str, ...]:
    """Only a JPEG takes over what follows a JPEG's picture, and not for a region, which it would not fit."""
    is_carried = format is not None and source.format == format.name == "jpeg" and not source.corner
    return () if is_carried else source.extras


def _dropped(source: Picture, conversion: Conversion, format: Format, is_native: bool) -> list[str]:
    scale, blanks = conversion.scale, conversion.blanks
    keeps_dpi = source.dots_per_inch and format.name in ("png", "jpeg", "bmp")
    present = {
        Holds.ALPHA: ("alpha", source.alpha is not None),
        Holds.ICC: ("ICC profile", source.icc_profile),
        Holds.EXIF: ("EXIF", source.tags.exif),
        Holds.XMP: ("XMP", source.tags.xmp),
        Holds.IPTC: ("IPTC", source.tags.iptc),
        Holds.COMMENT: ("comment", source.tags.comment),
        Holds.VOXEL_SIZE: ("pixel size", source.micrometres and not (source.is_spacing_stated or keeps_dpi)),
        Holds.FRAME_TIME: ("frame interval", source.frame_seconds and source.length("T") > 1),
        Holds.CHANNEL_NAMES: ("channel names", source.channel_names and source.format != "csv"),
        Holds.OPTICS: ("optics", source.optics),
        Holds.MOSAIC: ("colour filter pattern", source.sensor and source.sensor.pattern),
        Holds.AFFINE: ("position in the patient", source.affine is not None),
        Holds.SCALE: ("scale of values", scale and not scale.is_identity and not conversion.is_stretched),
        Holds.BLANKS: ("mark for blank samples", blanks and conversion.dtype.kind != "f"),
    }
    if is_native:
        return []
    dropped = [name for part, (name, is_there) in present.items() if is_there and part not in format.holds]
    if (colours := source.colours) and Holds.COLOUR_CODES not in format.holds:
        if not colours.fits_a_profile:
            dropped.append("mark of high dynamic range" if colours.is_high_range else "tone curve")
        elif Holds.ICC not in format.holds and not source.icc_profile:
            dropped.append("colour description")
    if blanks and blanks.value is None and conversion.dtype.kind != "f" and Holds.BLANKS in format.holds:
        dropped += ["mask"] * (format.name != "tiff")
    is_placed = source.geo_tags and format.module == "tiff"
    return dropped + [part for part in source.native_parts if not (is_placed and part == "georeferencing")]


def losses(
    conversion: Conversion, format: Format, is_native: bool, narrowed: bool, clipped: int
) -> list[str]:
    """`narrowed` says that the format, not the user, changed the sample type."""
    source, scale, dtype = conversion.source, conversion.scale, conversion.dtype
    notes = []
    if narrowed:
        notes.append(f"{format} holds fewer bits or another type; saved as {dtype}")
    if clipped:
        cure = "--dtype float32 and a .tif or .npy would keep them"
        notes.append(f"clipped {clipped} samples to the range of {dtype}; {cure}")
    if scale and conversion.is_stretched and Holds.SCALE not in format.holds:
        notes.append(
            f"stretched the values over {dtype}: value = {scale.slope:.8g} × sample {scale.intercept:+.8g}"
        )
    if dropped := _dropped(source, conversion, format, is_native):
        verb = "were" if dropped[1:] or dropped[0].endswith("s") else "was"
        notes.append(f"{format} holds no {_in_words(dropped)}, which {verb} dropped")
    if extras := dropped_extras(source, format):
        notes.append(f"it lacks the input's {' and '.join(extras)}")
    if (
        is_native
        and source.is_spacing_stated
        and format.name in ("nifti", "mrc", "dicom", "dicom-series", "zarr")
    ):
        notes.append("it keeps the input's own geometry; --spacing only steered the model")
    if source.cmyk and format.is_flat and Holds.CMYK not in format.holds:
        notes.append(f"{format} holds no CMYK; converted to RGB with no profile")
    if has_grey_profile_for_colour(source, format):
        notes.append(f"{format} holds only colour, so the grey ICC profile was dropped")
    if format.name in LOSSY:
        notes.append(f"{format} {IS_LOSSY}")
    elif source.quality:
        notes.append(f"ignored --quality: {format} is written without loss")
    return notes


def widening(count: int, usual: np.dtype, wider: np.dtype) -> str:
    return (
        f"saved as {wider}, in the input's units, since {usual} would clip {count} of its samples; "
        f"--dtype {usual} does that instead"
    )


def has_grey_profile_for_colour(source: Picture, format: Format) -> bool:
    return format.name in ONLY_COLOUR and (source.icc_profile or b"")[16:20] == b"GRAY"
