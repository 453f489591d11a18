"""One DICOM file, of one frame or many."""

import io
from typing import Any, BinaryIO

import numpy as np
from pydicom import Dataset, uid

from restore_cli.errors import CurableFault, InputError
from restore_cli.files.axes import in_order, renamed
from restore_cli.files.claims import check_claim
from restore_cli.files.picture import Picture, Scale
from restore_cli.files.science.dicom import derived, mosaics, pixels
from restore_cli.files.science.dicom.stacks import Frame, picture_of
from restore_cli.files.source import Source

_MOST_FRAMES = 2**20  # each is described in memory
_UNKNOWN = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "PatientOrientation", "AccessionNumber"),
    *("StudyDate", "StudyTime", "StudyID", "ReferringPhysicianName", "SeriesNumber", "InstanceNumber"),
)


def frames_of(source: Source, header: Any, path: Any = None) -> list[Frame]:
    """None of an object that is no image, such as a report."""
    if "Rows" not in header or "BitsAllocated" not in header:
        return []
    count = pixels.frame_count(header)
    source.admit((count, *pixels.shape_of(header)), pixels.type_of(header))
    stored = path.stat().st_size if path else source.size
    if header.file_meta.TransferSyntaxUID == uid.DeflatedExplicitVRLittleEndian:
        stored = header.buffer.seek(0, io.SEEK_END)
    check_claim(count, "frames", pixels.least_frame_bytes(header), stored)
    if not 0 < count <= _MOST_FRAMES:
        raise CurableFault(f"it declares {count} frames, and may have 1 to {_MOST_FRAMES}; save it as NIfTI")
    mosaic = mosaics.mosaic_of(header)
    return [Frame(header, index, path, mosaic) for index in range(mosaic.slices if mosaic else count)]


def read(source: Source) -> list[Picture]:
    frames = frames_of(source, pixels.read_object(source.unpacked(), stop_before_pixels=True))
    return (
        [picture_of(source, frames, lambda _: pixels.read_object(source.unpacked()), "dicom")]
        if frames
        else []
    )


def check(path: str, like: Picture) -> None:
    if like.format == "dicom":
        derived.check_region(path, like)
    axes = renamed(like, "TZYXC") or ""
    if like.format != "dicom" and "T" in axes and "Z" in axes:
        raise InputError(
            f"{path}: a new DICOM file holds one stack, and this has axes {like.axes}: write .nii"
        )


def _secondary_capture(picture: Picture, frames: np.ndarray) -> Any:
    """The kind of object for a picture that no scanner made, with nothing said of a patient."""
    dataset, content = Dataset(), derived.digest(frames)
    for name in _UNKNOWN:
        setattr(dataset, name, None)
    for name in ("StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID"):
        setattr(dataset, name, derived.new_uid(name, content))
    dataset.Modality, dataset.ConversionType, dataset.ImageType = "OT", "WSD", ["DERIVED", "SECONDARY"]
    dataset.DerivationDescription = picture.history.encode("ascii", "replace").decode()[:1024]
    dataset.SOPClassUID, (dataset.Rows, dataset.Columns) = uid.SecondaryCaptureImageStorage, frames.shape[1:3]
    dataset.PhotometricInterpretation, dataset.SamplesPerPixel = "MONOCHROME2", 1
    steps = {axis: derived.decimal(size / 1000) for axis, size in (picture.micrometres or {}).items()}
    if steps.keys() >= {"Y", "X"}:
        dataset.PixelSpacing = [steps["Y"], steps["X"]]
    if len(frames) > 1:
        grey = (
            uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage,
            uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage,
        )
        colour = uid.MultiFrameTrueColorSecondaryCaptureImageStorage
        dataset.SOPClassUID = colour if frames.ndim == 4 else grey[frames.itemsize - 1]
        dataset.NumberOfFrames, dataset.PageNumberVector = len(frames), list(range(1, len(frames) + 1))
        dataset.FrameIncrementPointer = dataset["PageNumberVector"].tag
        if picture.length("Z") > 1:
            dataset.SpacingBetweenSlices = steps.get("Z")
        elif picture.frame_seconds:
            dataset.FrameTime = derived.decimal(1000 * picture.frame_seconds)
    if not (scale := picture.scale or Scale()).is_identity:
        derived.set_scale(dataset, 0, scale)
        dataset.RescaleType = scale.unit or "US"
    derived.set_padding(dataset, picture.blanks, frames.dtype)
    derived.set_pixels(dataset, frames)
    return dataset


def write(file: BinaryIO, picture: Picture) -> None:
    if picture.native:
        derived.write_derived(file, picture, list(np.ndenumerate(picture.native.frames)))
        return
    picture = in_order(picture, "TZYXC")
    samples = np.asarray(picture.samples)
    frames = samples.reshape(-1, *samples.shape[(picture.axes or "").index("Y") :])
    derived.save(file, _secondary_capture(picture, frames))
