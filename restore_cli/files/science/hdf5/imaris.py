"""Imaris keeps each channel of each time in a dataset, padded to whole chunks, at several resolutions."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import h5py
import numpy as np

from restore_cli.errors import InputError
from restore_cli.files.lengths import positive
from restore_cli.files.optics import ChannelOptics, known_optics, modality_of
from restore_cli.files.picture import Picture, Scale
from restore_cli.files.pyramids import shrunk
from restore_cli.files.source import Source
from restore_cli.files.stored import Array, Box, Computed, arranged, gathered, paste, sides_of, slabs

_DATA = re.compile(r"(DataSet\d*)/ResolutionLevel (\d+)/TimePoint (\d+)/Channel (\d+)/Data")
_OWN_GROUPS = re.compile(r"(DataSet|Thumbnail|Scene)\w*/")
_AXES = "TLZYX"


@dataclass
class Native:
    source: Source
    axes: str
    pyramids: dict[tuple[int, int], list[Picture]]  # the datasets of each time and channel, largest first


def _text(node: Any, name: str) -> str:
    """Its attributes are arrays of single characters."""
    value = "" if node is None else node.attrs.get(name, "")
    letters = [one if isinstance(one, bytes) else str(one).encode() for one in np.ravel(value).tolist()]
    return b"".join(letters).decode(errors="replace").strip()


def _sides(level: Picture, whole: Any = None) -> tuple[int, ...]:
    """Of the image within the padding. `whole` describes the image at full resolution."""
    group = level.native.dataset.parent
    sides = tuple(
        int(_text(group, f"ImageSize{axis}") or _text(whole, axis) or stored)
        for axis, stored in zip("ZYX", level.samples.shape, strict=True)
    )
    if not all(0 < side <= stored for side, stored in zip(sides, level.samples.shape, strict=True)):
        raise ValueError(f"{level.names[0]} is smaller than the image that it is said to hold")
    return sides


def _wavelength(channel: Any, name: str) -> float | None:
    """It may have a unit, or be a band such as 500-550."""
    numbers = re.findall(r"\d+(?:\.\d+)?", _text(channel, name))[:2]
    return positive(np.mean(list(map(float, numbers)))) if numbers else None


def _frame_seconds(times: Any, count: int) -> float | None:
    try:
        stamps = np.array([_text(times, f"TimePoint{index + 1}") for index in range(count)], "datetime64[ms]")
    except ValueError:
        return None
    return positive(np.median(np.diff(stamps) / np.timedelta64(1, "s"))) if count > 1 else None


def _describe(picture: Picture, info: dict[str, Any], channels: list[int]) -> None:
    image, steps = info.get("Image"), {}
    for index, axis in enumerate("XYZ"):
        low, high = (_text(image, f"Ext{end}{index}") for end in ("Min", "Max"))
        if low and high and axis in (picture.axes or ""):
            steps[axis] = (abs(float(high) - float(low)) / picture.length(axis), _text(image, "Unit") or "µm")
    picture.set_steps(steps)
    picture.frame_seconds = _frame_seconds(info.get("TimeInfo"), picture.length("T"))
    groups = [info.get(f"Channel {channel}") for channel in channels]
    names = tuple(_text(group, "Name") for group in groups)
    picture.channel_names = names if any(names) else ()
    lights = [
        ChannelOptics(
            _wavelength(group, "LSMEmissionWavelength"),
            _wavelength(group, "LSMExcitationWavelength"),
            modality_of(_text(group, "MicroscopyMode"), _text(image, "MicroscopeMode")),
        )
        for group in groups
    ]
    picture.optics = known_optics(positive(_text(image, "NumericalAperture")), None, lights)


def _picture(
    source: Source, info: dict[str, Any], pyramids: dict[tuple[int, int], list[Picture]], name: str
) -> Picture:
    times, channels = (sorted(set(numbers)) for numbers in zip(*pyramids, strict=True))
    full = [levels[0] for levels in pyramids.values()]
    kinds = {(_sides(level, info.get("Image")), level.samples.dtype) for level in full}
    if len(kinds) > 1 or len(pyramids) < len(times) * len(channels):
        raise ValueError("some of its channels or times are missing, or are unlike the others")
    [(sides, dtype)] = kinds
    placed = {(times.index(time), channels.index(channel)): one for (time, channel), one in pyramids.items()}

    def read(box: Box) -> np.ndarray:
        source.admit(sides_of(box), dtype, rooms=3)
        return gathered(box, 2, dtype, lambda index, part: placed[index][0].samples[part])

    def vet() -> None:
        for level in full:
            assert isinstance(level.samples, Computed)
            level.samples.vet()

    shape = (len(times), len(channels), *sides)
    axes = "".join(letter for letter, size in zip(_AXES, shape, strict=True) if size > 1 or letter in "YX")
    picture = Picture(arranged(Computed(shape, dtype, read, vet), _AXES, axes), axes, "hdf5", scale=Scale())
    picture.names, picture.blanks = (name,), full[0].blanks
    picture.native, picture.native_parts = Native(source, axes, placed), ("Imaris attributes", "scene")
    _describe(picture, info, channels)
    return picture


def images_among(source: Source, groups: dict[str, Any], datasets: list[Picture]) -> list[Picture]:
    """The datasets of an HDF5 file, with those that are Imaris's put together."""
    found: dict[str, dict[tuple[int, int], list[Picture]]] = {}
    matches = [(match, one) for one in datasets if (match := _DATA.fullmatch(one.names[0]))]
    for match, dataset in sorted(matches, key=lambda pair: int(pair[0][2])):
        found.setdefault(match[1], {}).setdefault((int(match[3]), int(match[4])), []).append(dataset)
    pictures = []
    for name, pyramids in found.items():
        folder = name.replace("DataSet", "DataSetInfo") + "/"
        info = {path.removeprefix(folder): group for path, group in groups.items() if path.startswith(folder)}
        pictures.append(_picture(source, info, pyramids, name))
        pictures += [
            replace(_picture(source, info, {place: levels}, levels[0].names[0]), role="part")
            for place, levels in pyramids.items()
        ]
    return pictures + [one for one in datasets if not (found and _OWN_GROUPS.match(one.names[0]))]


def check(path: str, like: Picture) -> None:
    if not isinstance(like.native, Native):
        raise InputError(
            f"{path}: an Imaris file is written only from another: write .ome.tif, which it opens"
        )


def _padded(volume: Array, shape: tuple[int, ...]) -> Array:
    def read(box: Box) -> np.ndarray:
        block = np.zeros(sides_of(box), volume.dtype)
        inside = tuple(
            slice(part.start, min(part.stop, side)) for part, side in zip(box, volume.shape, strict=True)
        )
        if min(sides_of(inside)) > 0:
            paste(block, box, volume[inside], [part.start for part in box])
        return block

    return Computed(shape, volume.dtype, read)


def _set_histograms(group: Any, volume: Array) -> None:
    """Imaris sets its display and its thresholds by them."""
    ends = np.array(
        [
            (np.fmin.reduce(block, None), np.fmax.reduce(block, None))
            for block in map(volume.__getitem__, slabs(volume.shape))
        ]
    )
    low, high = np.nan_to_num([np.fmin.reduce(ends[:, 0]), np.fmax.reduce(ends[:, 1])]).tolist()
    for size in ("", "1024"):
        if not isinstance(group.get(f"Histogram{size}", getlink=True), h5py.HardLink):
            continue
        histogram = group[f"Histogram{size}"]
        histogram[...] = sum(
            np.histogram(volume[box], histogram.size, (low, high))[0] for box in slabs(volume.shape)
        )
        for name, end in ((f"HistogramMin{size}", low), (f"HistogramMax{size}", high)):
            group.attrs[name] = np.frombuffer(f"{end:.3f}".encode(), "S1")


def datasets_of(file: Any, picture: Picture) -> Iterator[Picture]:
    """Each level of a restored image, as the dataset that is to hold it. Updates `file`'s histograms."""
    for (time, channel), levels in picture.native.pyramids.items():
        full = arranged(picture.samples, picture.native.axes, "ZYX", {"T": time, "L": channel})
        if picture.role == "part" and full.dtype.name != levels[0].samples.dtype.name:
            raise ValueError("one volume cannot have another type than the rest")
        for index, level in enumerate(levels):
            volume = shrunk(full, _sides(level)) if index else full
            _set_histograms(file[level.names[0].rpartition("/")[0]], volume)
            samples = _padded(volume, level.samples.shape)
            yield replace(level, samples=samples, scale=picture.scale, blanks=picture.blanks)
