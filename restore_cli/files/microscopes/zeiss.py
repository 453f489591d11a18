"""Zeiss's CZI, through czifile. Each scene is an image, and a mosaic's tiles are laid in their places."""

import math
from collections import defaultdict
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import czifile
import imagecodecs
import numpy as np

from restore_cli.errors import CurableFault
from restore_cli.files.claims import check_claim
from restore_cli.files.lengths import positive
from restore_cli.files.microscopes.scenes import numbered, scenes_of
from restore_cli.files.optics import ChannelOptics, immersion_index_of, known_optics, modality_of
from restore_cli.files.picture import Blanks, Picture
from restore_cli.files.source import MAX_COMPRESSION, Source
from restore_cli.files.stored import Box, Computed, paste, sides_of

_OUR_AXES = str.maketrans({"C": "L", "0": "C"})
_ZSTD_PLAIN, _ZSTD_WITH_HEADER = 5, 6
_IMAGE = "Metadata/Information/Image"


def _pixels(entry: Any) -> np.ndarray:
    """czifile knows all but the Zstandard compression of recent files."""
    block = entry.data_segment()
    if entry.compression not in (_ZSTD_PLAIN, _ZSTD_WITH_HEADER):
        return np.asarray(block.data(resize=False))
    packed, dtype = block.data(raw=True), np.dtype(entry.dtype)
    header = packed[: packed[0]] if entry.compression == _ZSTD_WITH_HEADER else b""
    data = np.frombuffer(imagecodecs.zstd_decode(packed[len(header) :]), np.uint8)
    if len(header) == 3 and header[2] & 1 and dtype.base.itemsize == 2:  # all low bytes, then all high ones
        data = data.reshape(2, -1).T.ravel()
    pixels = data.view(dtype.base).reshape(entry.stored_shape)
    return pixels[..., [2, 1, 0, 3][: pixels.shape[-1]]] if pixels.shape[-1] > 1 else pixels


def _scene(source: Source, entries: list[Any], dtype: np.dtype) -> Picture:
    starts, sizes = (np.array([getattr(entry, name) for entry in entries]) for name in ("start", "shape"))
    starts -= starts.min(0)
    ends = starts + sizes
    shape = tuple(map(int, ends.max(0)))
    # What lies between its blocks is empty, but no scene is next to nothing but that.
    check_claim(math.prod(shape), "samples", 1 / MAX_COMPRESSION, sum(map(math.prod, sizes.tolist())))

    def touching(box: Box) -> np.ndarray:
        lows, highs = [part.start for part in box], [part.stop for part in box]
        return np.flatnonzero(((starts < highs) & (ends > lows)).all(1))

    def read(box: Box) -> np.ndarray:
        block = np.zeros(sides_of(box), dtype)
        for index in touching(box):
            paste(block, box, _pixels(entries[index]), starts[index])
        return block

    def uncovered(box: Box) -> np.ndarray:
        block = np.ones(sides_of(box), bool)
        for index in touching(box):
            paste(block, box, np.broadcast_to(False, sizes[index]), starts[index])
        return block

    samples = source.in_pieces(shape, dtype, sizes.max(0).tolist(), read)
    picture = Picture(samples, entries[0].axes.translate(_OUR_AXES), "czi")
    if len({entry.mosaic_index for entry in entries}) > 1:
        picture.blanks = Blanks(mask=Computed(shape, np.dtype(bool), uncovered))
    return picture


def _channel_optics(channel: Element) -> ChannelOptics:
    emission, excitation, airy = (
        positive(channel.findtext(name))
        for name in ("EmissionWavelength", "ExcitationWavelength", "PinholeSizeAiry")
    )
    kinds = ("AcquisitionMode", "IlluminationType", "ContrastMethod", "ChannelType")
    return ChannelOptics(emission, excitation, modality_of(*map(channel.findtext, kinds)), airy)


def _frame_seconds(root: Element) -> float | None:
    times = f"{_IMAGE}/Dimensions/T/Positions"
    offsets = np.array((root.findtext(f"{times}/List/Offsets") or "").split(), float)
    listed = positive(np.median(np.diff(offsets))) if len(offsets) > 1 else None
    return positive(root.findtext(f"{times}/Interval/Increment")) or listed


def _describe(picture: Picture, root: Element) -> None:
    distances = {
        axis: root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{axis}']/Value") for axis in "ZYX"
    }
    picture.set_steps({axis: (metres, "m") for axis, metres in distances.items()})
    picture.frame_seconds = _frame_seconds(root)
    channels = root.findall(f"{_IMAGE}/Dimensions/Channels/Channel")
    if len(channels) != picture.length("L"):
        channels = [Element("unknown")] * picture.length("L")
    names = tuple(channel.get("Name", "") for channel in channels)
    picture.channel_names = names if any(names) else ()
    used = {reference.get("Id") for reference in root.iterfind(f"{_IMAGE}/ObjectiveSettings/ObjectiveRef")}
    lenses = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    lens = next((one for one in lenses if one.get("Id") in used or len(lenses) == 1), Element("unknown"))
    index = root.findtext(f"{_IMAGE}/ObjectiveSettings/RefractiveIndex") or lens.findtext(
        "ImmersionRefractiveIndex"
    )
    picture.optics = known_optics(
        positive(lens.findtext("LensNA")),
        positive(index) or immersion_index_of(lens.findtext("Immersion")),
        list(map(_channel_optics, channels)),
    )


def read(source: Source) -> list[Picture]:
    file = source.hold(czifile.CziFile(source.file, multifile=False, detectmosaic=False))
    root, scenes = ElementTree.fromstring(file.metadata() or "<none/>"), defaultdict(list)
    for entry in sorted(file.subblock_directory, key=lambda entry: entry.mosaic_index or 0):
        if entry.file_part:
            raise CurableFault("it is split over several files; save it from ZEN as one")
        if entry.stored_shape == entry.shape:  # the others are the smaller levels of a pyramid
            scenes[dict(zip(entry.axes, entry.start, strict=True)).get("S", 0)].append(entry)
    names = {
        scene.get("Index"): scene.get("Name", "")
        for scene in root.iterfind(f"{_IMAGE}/Dimensions/S/Scenes/Scene")
    }
    pictures: list[Picture] = []
    for number, entries in sorted(scenes.items()):
        picture = _scene(source, entries, np.result_type(*{np.dtype(entry.dtype).base for entry in entries}))
        _describe(picture, root)
        pictures += scenes_of(picture, names.get(str(number), ""))
    return numbered(pictures)
