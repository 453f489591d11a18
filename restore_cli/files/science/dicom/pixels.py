"""What one DICOM object says of its pixels, and the pixels themselves."""

import math
from typing import Any

import numpy as np
import pydicom
from pydicom import encaps, pixels, uid

from restore_cli.files.lengths import positive
from restore_cli.files.picture import Blanks, Scale

_JPEG_XL = [f"1.2.840.10008.1.2.4.{number}" for number in (110, 111, 112)]
# pydicom's own plugins for these are optional, and one is under the GPL. Pillow decodes baseline JPEG for it.
_DECODERS: dict[Any, str] = {
    **{syntax: "jpeg_decode" for syntax in uid.JPEGTransferSyntaxes if syntax != uid.JPEGBaseline8Bit},
    **dict.fromkeys(uid.JPEGLSTransferSyntaxes, "jpegls_decode"),
    **dict.fromkeys(uid.JPEG2000TransferSyntaxes, "jpeg2k_decode"),
    **dict.fromkeys(_JPEG_XL, "jpegxl_decode"),
}
_FRAGMENT_BYTES = 8  # of the tag that each compressed frame starts with
_MOST_RUN_LENGTH_GAIN = 64


def read_object(file: Any, **settings: Any) -> Any:
    dataset = pydicom.dcmread(file, force=True, **settings)
    if "TransferSyntaxUID" not in dataset.file_meta:  # as in files with no preamble
        is_implicit, is_little = dataset.original_encoding
        explicit = uid.ExplicitVRLittleEndian if is_little else uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if is_implicit else explicit
    return dataset


def frame_count(dataset: Any) -> int:
    return int(dataset.get("NumberOfFrames") or 1)


def _has_palette(dataset: Any) -> bool:
    return bool(dataset.get("PhotometricInterpretation") == "PALETTE COLOR")


def shape_of(dataset: Any) -> tuple[int, ...]:
    """Of one frame."""
    is_colour = dataset.get("SamplesPerPixel", 1) == 3 or _has_palette(dataset)
    return (int(dataset.Rows), int(dataset.Columns), 3)[: 2 + is_colour]


def type_of(dataset: Any) -> np.dtype:
    if _has_palette(dataset):
        return np.dtype(f"u{dataset.RedPaletteColorLookupTableDescriptor[2] // 8}")
    size = math.ceil(dataset.BitsAllocated / 8)
    return np.dtype(
        f"{'f' if 'PixelRepresentation' not in dataset else 'ui'[dataset.PixelRepresentation]}{size}"
    )


def least_frame_bytes(header: Any) -> int:
    """That a frame takes up in the file, however well it is compressed."""
    syntax = header.file_meta.TransferSyntaxUID
    bits = header.Rows * header.Columns * header.get("SamplesPerPixel", 1) * header.BitsAllocated
    bits = bits * 2 // 3 if header.get("PhotometricInterpretation") == "YBR_FULL_422" else bits
    if syntax in uid.UncompressedTransferSyntaxes:
        return int(bits // 8)
    return _FRAGMENT_BYTES + int(bits // 8 // _MOST_RUN_LENGTH_GAIN if syntax == uid.RLELossless else 0)


def _as_stored(decoded: np.ndarray, dtype: np.dtype, bits: int) -> np.ndarray:
    """A copy. Most codecs know no sign, so that of a sample of few `bits` has to be spread."""
    spare = 8 * dtype.itemsize - bits if (decoded.dtype.kind, dtype.kind) == ("u", "i") else 0
    return (decoded.astype(dtype) << spare) >> spare


def _by_imagecodecs(dataset: Any, decoder: str) -> np.ndarray:
    import imagecodecs

    count, shape = frame_count(dataset), shape_of(dataset)[: 2 if _has_palette(dataset) else 3]
    # A frame whose own header claims to be larger does not fit this, and so is not decoded.
    room = np.empty(math.prod(shape) * math.ceil(dataset.BitsAllocated / 8), np.uint8).data
    dtype = np.dtype(f"u{dataset.BitsAllocated // 8}") if _has_palette(dataset) else type_of(dataset)
    frames = [
        _as_stored(getattr(imagecodecs, decoder)(frame, out=room), dtype, dataset.BitsStored).reshape(shape)
        for frame in encaps.generate_frames(dataset.PixelData, number_of_frames=count)
    ]
    if len(frames) < count:
        raise EOFError(f"it holds {len(frames)} of the {count} frames that it declares")
    samples = np.array(frames[:count])
    if dataset.PhotometricInterpretation.startswith("YBR_FULL") and decoder != "jpegxl_decode":
        return pixels.convert_color_space(samples, "YBR_FULL", "RGB")
    return samples


def decode(dataset: Any) -> np.ndarray:
    """As stored, but with any colours as RGB."""
    decoder = _DECODERS.get(dataset.file_meta.TransferSyntaxUID)
    if decoder == "jpeg_decode" and dataset.PhotometricInterpretation.startswith("YBR"):
        decoder = None  # whether libjpeg turns these into RGB depends on markers that pydicom weighs
    samples = _by_imagecodecs(dataset, decoder) if decoder else pixels.pixel_array(dataset)
    return pixels.apply_color_lut(samples, dataset)[..., :3] if _has_palette(dataset) else samples


def holder(dataset: Any, group: str, frame: int = 0) -> Any:
    """Where a frame's attributes are: an enhanced object keeps them in functional groups."""
    for name, index in (("PerFrameFunctionalGroupsSequence", frame), ("SharedFunctionalGroupsSequence", 0)):
        groups = dataset.get(name) or []
        if index < len(groups) and groups[index].get(group):
            return groups[index].get(group)[0]
    return dataset


def scale_of(dataset: Any, frame: int = 0) -> Scale:
    found = holder(dataset, "PixelValueTransformationSequence", frame)
    slope = found.get("RescaleSlope") or dataset.get("DoseGridScaling") or 1
    unit = found.get("RescaleType") or ("HU" if dataset.get("Modality") == "CT" else None)
    return Scale(float(slope), float(found.get("RescaleIntercept") or 0), unit if unit != "US" else None)


def blanks_of(dataset: Any) -> Blanks | None:
    ends = [dataset.get(name) for name in ("PixelPaddingValue", "PixelPaddingRangeLimit")]
    if not isinstance(ends[0], int) or len(shape_of(dataset)) > 2:
        return None
    # A signed value is often written as an unsigned one.
    values = sorted(int(np.array(end).astype(type_of(dataset))) for end in ends if isinstance(end, int))
    return Blanks(values[0], values[-1] if len(values) > 1 else None)


def pixel_millimetres(dataset: Any) -> dict[str, float]:
    found = holder(dataset, "PixelMeasuresSequence").get("PixelSpacing") or dataset.get("ImagerPixelSpacing")
    return {axis: size for axis, step in zip("YX", found or (), strict=False) if (size := positive(step))}
