"""Puts DICOM frames in order in space and time, and makes a picture of them."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from restore_cli.errors import CurableFault
from restore_cli.files.lengths import in_seconds, positive
from restore_cli.files.picture import Blanks, Picture, Scale
from restore_cli.files.science.dicom import pixels
from restore_cli.files.science.dicom.mosaics import Mosaic, is_mosaic
from restore_cli.files.source import Source
from restore_cli.files.stored import Box, gathered

_SAME_PLACE = 1e-2  # mm
_UNEVEN = 0.1  # the share by which a gap between slices may differ from the usual one without a remark
_TO_NIFTI = np.diag([-1.0, -1.0, 1.0, 1.0])  # DICOM's x and y point left and back


@dataclass(frozen=True)
class Frame:
    header: Any
    index: int  # within its object
    path: Path | None = None  # in a series
    mosaic: Mosaic | None = None  # if it is one tile of its object's only frame

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mosaic.shape if self.mosaic else pixels.shape_of(self.header)

    def within(self, decoded: np.ndarray) -> np.ndarray:
        """Its samples, from all those of its object."""
        frames = decoded.reshape(-1, *pixels.shape_of(self.header))
        return frames[0][self.mosaic.window(self.index)] if self.mosaic else frames[self.index]

    @property
    def position(self) -> np.ndarray | None:
        found = pixels.holder(self.header, "PlanePositionSequence", self.index)
        if not found.get("ImagePositionPatient") or self.directions is None:
            return None
        if is_mosaic(self.header):
            shift = self.mosaic.shift(self.header, self.directions, self.index) if self.mosaic else None
            return None if shift is None else np.array(found.ImagePositionPatient, float) + shift
        offsets = self.header.get("GridFrameOffsetVector") if pixels.frame_count(self.header) > 1 else None
        along = float(offsets[self.index]) - float(offsets[0]) if offsets else 0.0
        return np.array(found.ImagePositionPatient, float) + along * self.directions[2]

    @property
    def directions(self) -> np.ndarray | None:
        """Of a row, of a column, and across the slice."""
        found = pixels.holder(self.header, "PlaneOrientationSequence", self.index).get(
            "ImageOrientationPatient"
        )
        if not found or len(found) != 6:
            return None
        row, column = np.array(found, float).reshape(2, 3)
        return np.array([row, column, np.cross(row, column)])


@dataclass
class Native:
    frames: np.ndarray  # of Frame, on the picture's leading axes
    load: Callable[[Frame], Any]  # a frame's whole object, read anew
    has_values: bool  # whether the samples are rescaled already, since the frames differ in scale


def _grid(frames: list[Frame]) -> tuple[np.ndarray, np.ndarray | None]:
    """The frames as (T, Z), and each slice's place; as (T, 1) and None if they are no stack of slices."""
    listed = np.array(frames, object)
    if mosaic := frames[0].mosaic:  # each is a whole volume, though it may have moved since the first
        if len({one.mosaic and one.mosaic.slices for one in frames}) > 1:
            raise CurableFault(
                "the mosaics of one series differ in their slices; put each kind in its own folder"
            )
        corners = [frame.position for frame in frames[: mosaic.slices]]
        return listed.reshape(-1, mosaic.slices), None if corners[0] is None else np.array(corners)
    positions, directions = [frame.position for frame in frames], [frame.directions for frame in frames]
    if any(one is None for one in positions) or np.ptp(np.array(directions), axis=0).max() > _SAME_PLACE:
        return listed[:, None], None
    places = np.array(positions)
    heights = places @ np.array(directions)[0, 2]
    order = np.argsort(heights, kind="stable")
    slices = np.split(order, 1 + np.flatnonzero(np.diff(heights[order]) > _SAME_PLACE))
    if len(set(map(len, slices))) > 1:
        return listed[:, None], None
    indices = np.sort(np.array(slices), axis=1).T
    return listed[indices], places[indices[0]]


def _place(picture: Picture, first: Frame, places: np.ndarray | None) -> None:
    sizes = pixels.pixel_millimetres(first.header)
    measures = pixels.holder(first.header, "PixelMeasuresSequence")
    if places is not None and len(places) > 1:
        gaps = np.linalg.norm(np.diff(places, axis=0), axis=1)
        sizes["Z"] = round(float(np.median(gaps)), 6)
        if np.abs(gaps / sizes["Z"] - 1).max() > _UNEVEN:
            picture.notes.append(
                f"its slices lie {gaps.min():g} to {gaps.max():g} mm apart, and were taken as even"
            )
    elif step := positive(measures.get("SpacingBetweenSlices")) or positive(measures.get("SliceThickness")):
        sizes["Z"] = step
    picture.set_steps({axis: (size, "mm") for axis, size in sizes.items()})
    if places is not None and first.directions is not None and sizes.keys() >= {"Y", "X"}:
        affine = np.eye(4)
        affine[:3, :3] = first.directions.T * [sizes["X"], sizes["Y"], sizes.get("Z", 1)]
        if len(places) > 1:  # which a tilted gantry shears
            affine[:3, 2] = (places[-1] - places[0]) / (len(places) - 1)
        affine[:3, 3] = places[0]
        picture.affine = _TO_NIFTI @ affine


def picture_of(source: Source, frames: list[Frame], load: Callable[[Frame], Any], format: str) -> Picture:
    """`frames` are of one size and type, in the order of their numbers."""
    header = frames[0].header
    grid, places = _grid(frames)
    is_spaced = (
        "SpacingBetweenSlices" in header and "FrameTime" not in header and pixels.frame_count(header) > 1
    )
    grid = grid.T if is_spaced and grid.shape[1] == 1 else grid
    leading = "".join(letter for letter, size in zip("TZ", grid.shape, strict=True) if size > 1)
    grid = grid.reshape([size for size in grid.shape if size > 1])
    scales = {pixels.scale_of(frame.header, frame.index) for frame in frames}
    native, side = Native(grid, load, len(scales) > 1), frames[0].shape
    dtype = np.dtype(np.float32) if native.has_values else pixels.type_of(header)
    decoded: dict[Path | None, np.ndarray] = {}

    def plane(index: tuple, part: Box) -> np.ndarray:
        frame = grid[index]
        if frame.path not in decoded:
            decoded.clear()
            decoded[frame.path] = pixels.decode(load(frame))
        stored = frame.within(decoded[frame.path])[part]
        if not native.has_values:
            return stored
        scale, blanks = pixels.scale_of(frame.header, frame.index), pixels.blanks_of(frame.header) or Blanks()
        return np.where(blanks.among(stored), np.nan, stored * scale.slope + scale.intercept)

    piece = (max(pixels.frame_count(frame.header) for frame in frames), *pixels.shape_of(header))
    samples = source.in_pieces(
        (*grid.shape, *side), dtype, piece, lambda box: gathered(box, grid.ndim, dtype, plane)
    )
    picture = Picture(
        samples, leading + "YXC"[: len(side)], format, native=native, modality=header.get("Modality")
    )
    picture.native_parts = ("DICOM attributes",)
    if len(side) == 2:
        scale = scales.pop()
        picture.scale = Scale(unit=scale.unit) if native.has_values else scale
        picture.blanks = Blanks() if native.has_values else pixels.blanks_of(header)
    if header.get("PhotometricInterpretation") == "MONOCHROME1":
        picture.native_parts += ("mark that low values are white",)
    picture.frame_seconds = in_seconds(
        header.get("RepetitionTime" if frames[0].mosaic else "FrameTime"), "ms"
    )
    if is_mosaic(header) and not frames[0].mosaic:
        picture.notes.append(
            "it is a Siemens mosaic that has lost the private tags that count its slices, "
            "so it was taken as one picture with no position"
        )
    _place(picture, grid.flat[0], places)
    return picture
