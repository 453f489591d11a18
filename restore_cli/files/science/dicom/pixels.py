"""What one DICOM object says of its pixels, and the pixels themselves."""

import math
from typing import Any

import numpy as np
import pydicom
from pydicom import encaps, pixels, uid

from restore_cli.files.lengths import positive
from restore_cli.files.picture import Blanks, Scale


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


def _by_imagecodecs(dataset: Any) -> np.ndarray:
    """Lossless JPEG and JPEG-LS, for which pydicom's own plugins are optional, and one is under the GPL."""
    import imagecodecs

    is_ls = dataset.file_meta.TransferSyntaxUID in uid.JPEGLSTransferSyntaxes
    decoder = imagecodecs.jpegls_decode if is_ls else imagecodecs.jpeg_decode
    frames = encaps.generate_frames(dataset.PixelData, number_of_frames=frame_count(dataset))
    samples = np.array([decoder(frame) for frame in frames]).astype(type_of(dataset))
    spare = dataset.BitsAllocated - dataset.BitsStored
    signed: np.ndarray = (samples << spare) >> spare  # which spreads the sign of a short sample
    return signed


def decode(dataset: Any) -> np.ndarray:
    """As stored, but with any colours as RGB."""
    syntax = dataset.file_meta.TransferSyntaxUID
    is_odd_jpeg = syntax in uid.JPEGTransferSyntaxes and syntax != uid.JPEGBaseline8Bit
    is_plain = dataset.PhotometricInterpretation in ("MONOCHROME1", "MONOCHROME2", "RGB")
    if (is_odd_jpeg or syntax in uid.JPEGLSTransferSyntaxes) and is_plain:
        return _by_imagecodecs(dataset)
    samples = pixels.pixel_array(dataset)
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
