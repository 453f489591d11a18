"""A DICOM file is a picture by itself, unless it is no image, or one slice of a series beside it."""

from pathlib import Path
from typing import Any

from restore_cli.files.formats import is_dicom, visible_files
from restore_cli.files.replacing.parts import Holdings, Part
from restore_cli.files.science.dicom import derived, pixels
from restore_cli.files.source import Source

_NEIGHBOURS = 8  # on each side, in the order of names


def _has_siblings(path: Path, header: Any) -> bool:
    files = visible_files(path.parent)
    place = sum(one.name < path.name for one in files)
    near = files[max(0, place - _NEIGHBOURS) : place + 1 + _NEIGHBOURS]
    others = (pixels.read_object(one, stop_before_pixels=True) for one in near if is_dicom(one))
    return any(
        other.get("SeriesInstanceUID") == header.get("SeriesInstanceUID")
        and other.get("SOPInstanceUID") != header.get("SOPInstanceUID")
        for other in others
    )


def parts_of(source: Source) -> Holdings:
    header = pixels.read_object(source.file, stop_before_pixels=True)
    is_image = "Rows" in header
    is_slice = is_image and source.path is not None and _has_siblings(source.path.resolve(), header)
    label = "slice of a series" if is_slice else f"DICOM object ({header.get('Modality', 'no image')})"
    part = Part(label, made_from=derived.origin_of(header))
    return Holdings({derived.name_of(header): part}, is_one_image=is_image and not is_slice)
