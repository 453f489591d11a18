"""Makes a DICOM object a derived image: new pixels, new UIDs, and a reference to what it came from."""

import hashlib
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from pydicom import Dataset, FileMetaDataset, dcmwrite, uid
from pydicom.valuerep import DSfloat

from restore_cli import __version__
from restore_cli.errors import InputError
from restore_cli.files import seals
from restore_cli.files.picture import Blanks, Picture, Scale
from restore_cli.files.science.dicom import mosaics, pixels
from restore_cli.files.science.dicom.stacks import Frame

_STALE = (
    *(
        f"{end}{kind}"
        for end in ("Smallest", "Largest")
        for kind in ("ImagePixelValue", "PixelValueInSeries")
    ),
    *(
        f"{colour}PaletteColorLookupTable{part}"
        for colour in ("Red", "Green", "Blue")
        for part in ("Descriptor", "Data")
    ),
    *("ExtendedOffsetTable", "ExtendedOffsetTableLengths", "IconImageSequence", "DigitalSignaturesSequence"),
    *("PixelData", "FloatPixelData", "DoubleFloatPixelData", "DataSetTrailingPadding"),
)
_OVERLAYS = range(0x6000, 0x6020, 2)  # their groups
_SERIES_NUMBER_STEP = 1000  # as scanners number what they derive, so that it sorts after the originals


def decimal(value: float) -> Any:
    return DSfloat(float(value), auto_format=True)


def set_scale(dataset: Any, frame: int, scale: Scale) -> None:
    before = pixels.scale_of(dataset, frame)
    if (before.slope, before.intercept) == (scale.slope, scale.intercept):
        return
    found = pixels.holder(dataset, "PixelValueTransformationSequence", frame)
    found.RescaleSlope, found.RescaleIntercept = decimal(scale.slope), decimal(scale.intercept)


def set_padding(dataset: Any, blanks: Blanks | None, dtype: np.dtype) -> None:
    blanks = blanks or Blanks()
    ends = {"PixelPaddingValue": blanks.value, "PixelPaddingRangeLimit": blanks.last}
    for name, end in ends.items():
        dataset.pop(name, None)
        if end is not None:
            dataset.add_new(name, "SS" if dtype.kind == "i" else "US", int(end))


def set_pixels(dataset: Any, frames: np.ndarray) -> None:
    """`frames` is (frame, Y, X), or that with three colours."""
    for name in _STALE:
        dataset.pop(name, None)
    bits, is_signed = 8 * frames.itemsize, frames.dtype.kind == "i"
    if frames.ndim == 4:
        dataset.PhotometricInterpretation, dataset.SamplesPerPixel, dataset.PlanarConfiguration = "RGB", 3, 0
    data = frames.astype(frames.dtype.newbyteorder("<")).tobytes()
    if frames.dtype.kind == "f":
        setattr(dataset, "FloatPixelData" if bits == 32 else "DoubleFloatPixelData", data)
        return
    stored = min(dataset.get("BitsStored", bits), bits)
    needed = max(int(frames.max()), -1 - int(frames.min())).bit_length() + is_signed
    dataset.BitsAllocated, dataset.PixelRepresentation = bits, int(is_signed)
    dataset.BitsStored = stored if needed <= stored and stored > 1 else bits
    dataset.HighBit = dataset.BitsStored - 1
    dataset.add_new("PixelData", "OW" if bits > 8 else "OB", data + bytes(len(data) % 2))


def _stored_again(dataset: Any, frame: int, values: np.ndarray) -> np.ndarray:
    """Values in the frame's own scale, which is widened if they have outgrown it."""
    scale, dtype, padding = (
        pixels.scale_of(dataset, frame),
        pixels.type_of(dataset),
        pixels.blanks_of(dataset),
    )
    stored, limits = (values.astype(np.float64) - scale.intercept) / scale.slope, np.iinfo(dtype)
    if (excess := np.nanmax(stored, initial=0) / limits.max) > 1:
        set_scale(dataset, frame, Scale(scale.slope * excess, scale.intercept))
        stored /= excess
    whole = np.rint(np.clip(stored, limits.min, limits.max))
    return np.where(np.isnan(whole), (padding and padding.value) or 0, whole).astype(dtype)


def new_uid(*parts: object) -> str:
    """The same for the same parts, so that slices restored one by one still make one series."""
    return str(uid.UID(f"2.25.{int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:16])}"))


def digest(frames: np.ndarray) -> str:
    return hashlib.sha256(np.ascontiguousarray(frames).data).hexdigest()


def save(file: BinaryIO, dataset: Any) -> None:
    """Uncompressed, since packing it again could lose what was restored."""
    del dataset[:0x0003_0000]  # what a network transfer left in it, which has no place in a file
    if any(getattr(element, "is_raw", False) and element.VR is None for element in dataset.values()):
        list(dataset.iterall())  # which finds each element's type, for a file that did not state them
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    # The input's may be a TIFF header that points at its old pixels.
    dataset.preamble = seals.ROOM.rjust(128, b"\0")
    dcmwrite(file, dataset, enforce_file_format=True)


def _mark_derived(dataset: Any, history: str, content: str) -> None:
    origin = Dataset()
    origin.ReferencedSOPClassUID = dataset.setdefault("SOPClassUID", uid.SecondaryCaptureImageStorage).value
    origin.ReferencedSOPInstanceUID = dataset.get("SOPInstanceUID")
    dataset.SourceImageSequence = [origin]
    kinds = dataset.get("ImageType") or []
    dataset.ImageType = ["DERIVED", "SECONDARY", *([] if isinstance(kinds, str) else kinds[2:])]
    dataset.DerivationDescription = history.encode("ascii", "replace").decode()[:1024]
    dataset.SeriesDescription = f"{str(dataset.get('SeriesDescription') or '')[:55]} restored".strip()
    if dataset.get("SeriesNumber") is not None:
        dataset.SeriesNumber = (int(dataset.SeriesNumber) + _SERIES_NUMBER_STEP) % 2**31
    dataset.SeriesInstanceUID = new_uid(dataset.get("SeriesInstanceUID"), history, __version__)
    dataset.SOPInstanceUID = new_uid(dataset.get("SOPInstanceUID"), dataset.SeriesInstanceUID, content)


def name_of(dataset: Any) -> str:
    return str(dataset.get("SOPInstanceUID") or "")


def origin_of(dataset: Any) -> str | None:
    """The name of the object that restore made it from, if restore did."""
    origins = dataset.get("SourceImageSequence") or []
    if len(origins) != 1 or not str(dataset.get("DerivationDescription", "")).startswith("restore"):
        return None
    return str(origins[0].get("ReferencedSOPInstanceUID") or "")


def check_region(path: str, part: Picture) -> None:
    """A region of an object is the same rectangle of each of its frames."""
    frames = part.native.frames if part.corner and part.format.startswith("dicom") else None
    if frames is not None and (frames.flat[0].mosaic or part.samples.shape[: frames.ndim] != frames.shape):
        raise InputError(f"{path}: this DICOM object has no place for a region of its slices: write .nii")


def _move_origin(dataset: Any, frames: Sequence[Frame], part: Picture) -> None:
    """Makes it the object of a region."""
    leading = part.native.frames.ndim
    top, left = part.corner[leading : leading + 2]
    dataset.Rows, dataset.Columns = part.samples.shape[leading : leading + 2]
    sizes = pixels.pixel_millimetres(dataset)
    for frame in frames:
        # The frame's own header stays as it was read, so a position that frames share moves only once.
        before = pixels.holder(frame.header, "PlanePositionSequence", frame.index).get("ImagePositionPatient")
        if before and frame.directions is not None:
            shift = np.array([left * sizes.get("X", 1), top * sizes.get("Y", 1), 0]) @ frame.directions
            found = pixels.holder(dataset, "PlanePositionSequence", frame.index)
            found.ImagePositionPatient = list(map(decimal, np.array(before, float) + shift))
    for origin in filter(None, (dataset.get((group, 0x0050)) for group in _OVERLAYS)):
        origin.value = [origin.value[0] - top, origin.value[1] - left] if origin.VM == 2 else origin.value
    for name in [name for name in dataset.dir() if "Shutter" in name or "UltrasoundRegions" in name]:
        del dataset[name]  # these count the pixels of the whole


def write_derived(file: BinaryIO, picture: Picture, members: Sequence[tuple[tuple, Frame]]) -> None:
    """One object, whose frames are `members`, each with its place in `picture`."""
    members = sorted(members, key=lambda member: member[1].index)
    dataset = picture.native.load(members[0][1])
    planes = mosaics.as_frames(dataset, [picture.samples[place] for place, _ in members])
    if picture.native.has_values and picture.samples.dtype.kind == "f":
        planes = [_stored_again(dataset, index, plane) for index, plane in enumerate(planes)]
    elif picture.scale:
        for index in range(len(planes)):
            set_scale(dataset, index, picture.scale)
        if picture.samples.dtype.name != pixels.type_of(dataset).name or picture.native.has_values:
            set_padding(dataset, picture.blanks, picture.samples.dtype)
    frames = np.array(planes)
    set_pixels(dataset, frames)
    if picture.corner:
        _move_origin(dataset, [frame for _, frame in members], picture)
    _mark_derived(dataset, picture.history or "restore", digest(frames))
    save(file, dataset)
