"""Writes a Zarr: the input's tree with its images replaced, or a new one of version 0.4."""

import math
import os
import re
import shutil
from pathlib import Path
from typing import Any

import zarr

from restore_cli.files.axes import in_order
from restore_cli.files.picture import Picture
from restore_cli.files.pyramids import shrunk
from restore_cli.files.science.ome_zarr.reading import OME_XML, open_array, read_json, retyped
from restore_cli.files.seals import ZARR_FILE
from restore_cli.files.stored import Array, slabs

NODE_FILES = ("zarr.json", ".zarray", ".zgroup", ".zattrs")
_CHUNK_KEY = re.compile(r"c|(c[./])?\d+([./]\d+)*")
_CHUNK_SIDE = 512
_SMALLEST_LEVEL = 256  # a new pyramid ends with the first level whose sides are within this
_NEW_AXES = {"T": "time", "L": "channel", "Z": "space", "Y": "space", "X": "space"}


def _fill(array: Any, samples: Array) -> None:
    # zarr would leave out chunks that equal the fill value, which some readers take for damage.
    array = array.with_config({"write_empty_chunks": True})
    for box in slabs(array.shape, array.shards or array.chunks):
        array[box] = samples[box]


def _rewrite_level(old: Path, new: Path, picture: Picture) -> None:
    like, dtype = open_array(old), picture.samples.dtype
    if dtype.name == like.dtype.name:
        new.mkdir(parents=True, exist_ok=True)
        for name in NODE_FILES:
            if (old / name).is_file():
                shutil.copyfile(old / name, new / name)
        array = zarr.open_array(new, mode="r+")
    else:
        kept = {"chunks": like.chunks, "shards": like.shards, "zarr_format": like.metadata.zarr_format}
        if like.metadata.zarr_format == 2:
            separator = like.metadata.dimension_separator
            kept |= {
                "compressors": like.compressors,
                "chunk_key_encoding": {"name": "v2", "separator": separator},
            }
        else:
            kept["dimension_names"] = like.metadata.dimension_names
        array = zarr.create_array(new, shape=like.shape, dtype=dtype, **retyped(like, picture), **kept)
    is_full = like.shape == picture.samples.shape
    _fill(array, picture.samples if is_full else shrunk(picture.samples, like.shape, bool(picture.blanks)))


def is_chunk(path: Path) -> bool:
    """`path` is relative to an array's folder."""
    return bool(_CHUNK_KEY.fullmatch(path.as_posix()))


def _copy_the_rest(root: Path, target: Path, levels: set[Path]) -> None:
    """All but the chunks and descriptions of `levels`. A link to a folder stays a link."""
    for folder, folders, files in os.walk(root, onerror=fail):
        level = next((one for one in (Path(folder), *Path(folder).parents) if one in levels), None)
        if level is None:
            (target / Path(folder).relative_to(root)).mkdir(exist_ok=True)
        links = [name for name in folders if Path(folder, name).is_symlink()]
        for old in (Path(folder, name) for name in files + links):
            if old.name == ZARR_FILE or (
                level and (old.name in NODE_FILES or is_chunk(old.relative_to(level)))
            ):
                continue
            (new := target / old.relative_to(root)).parent.mkdir(parents=True, exist_ok=True)
            if old.is_file():
                shutil.copyfile(old, new)
            else:  # the reader has seen to it that it leads nowhere else than into the store
                new.symlink_to(os.path.relpath(os.path.realpath(old), folder), target_is_directory=True)


def fail(error: OSError) -> None:
    """For os.walk, which would pass over a folder that it cannot list."""
    raise error


def _rewrite(target: Path, pictures: tuple[Picture, ...]) -> None:
    root = pictures[0].native.root
    _copy_the_rest(root, target, {root / level for picture in pictures for level in picture.native.levels})
    for picture in pictures:
        for level in picture.native.levels:
            _rewrite_level(root / level, target / level, picture)
    if (target / ".zmetadata").is_file() or read_json(target, "zarr.json").get("consolidated_metadata"):
        zarr.consolidate_metadata(target)
    dtype = pictures[0].samples.dtype.name
    if (target / OME_XML).is_file() and dtype != open_array(root / pictures[0].native.levels[0]).dtype.name:
        _retype_xml(target / OME_XML, dtype)


def _retype_xml(path: Path, dtype: str) -> None:
    name = {"float32": "float", "float64": "double"}.get(dtype, dtype).encode()
    path.write_bytes(re.sub(rb'(<(?:\w+:)?Pixels\b[^>]*\sType=")\w+', rb"\g<1>" + name, path.read_bytes()))


def _new_axis(letter: str, picture: Picture) -> dict[str, str]:
    has_unit = picture.frame_seconds if letter == "T" else letter in (picture.micrometres or {})
    unit = {"unit": "second" if letter == "T" else "micrometer"} if has_unit else {}
    return {"name": "c" if letter == "L" else letter.lower(), "type": _NEW_AXES[letter], **unit}


def _new_channels(picture: Picture) -> list[dict[str, Any]]:
    """The format demands a colour and a display range with each name."""
    ends = [
        (float(block.min()), float(block.max()))
        for block in map(picture.samples.__getitem__, slabs(picture.samples.shape))
    ]
    low, high = min(end[0] for end in ends), max(end[1] for end in ends)
    window = {"min": low, "max": high, "start": low, "end": high}
    return [
        {"label": name, "color": "FFFFFF", "active": True, "window": window} for name in picture.channel_names
    ]


def _create(group: Any, picture: Picture) -> None:
    picture = in_order(picture, "TLZYX")
    axes, full = picture.axes or "", picture.samples.shape
    steps = {"T": picture.frame_seconds or 1.0, **(picture.micrometres or {})}
    datasets = []
    for level in range(1 + max(0, math.ceil(math.log2(max(full[-2:]) / _SMALLEST_LEVEL)))):
        factors = [
            2**level if letter in "YX" and size > 1 else 1 for letter, size in zip(axes, full, strict=True)
        ]
        shape = tuple(math.ceil(size / factor) for size, factor in zip(full, factors, strict=True))
        array = group.create_array(
            str(level),
            shape=shape,
            dtype=picture.samples.dtype,
            chunks=(*[1] * (len(shape) - 2), *(min(side, _CHUNK_SIDE) for side in shape[-2:])),
            chunk_key_encoding={"name": "v2", "separator": "/"},
        )
        _fill(array, shrunk(picture.samples, shape) if level else picture.samples)
        scale = [steps.get(letter, 1.0) * factor for letter, factor in zip(axes, factors, strict=True)]
        # The mean of a block lies at the block's centre.
        shift = [(size - steps.get(letter, 1.0)) / 2 for letter, size in zip(axes, scale, strict=True)]
        origin = [(picture.origin or {}).get(letter, 0.0) * steps.get(letter, 1.0) for letter in axes]
        shift = [first + own for first, own in zip(origin, shift, strict=True)]
        changes = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": shift}]
        datasets.append({"path": str(level), "coordinateTransformations": changes})
    described = [_new_axis(letter, picture) for letter in axes]
    group.attrs["multiscales"] = [
        {"version": "0.4", "name": picture.names[-1], "axes": described, "datasets": datasets}
    ]
    if picture.channel_names and len(picture.channel_names) == picture.length("L"):
        group.attrs["omero"] = {"channels": _new_channels(picture)}


def write(target: Path, *pictures: Picture) -> None:
    if pictures[0].native:
        _rewrite(target, pictures)
        return
    root = zarr.open_group(target, mode="w-", zarr_format=2)
    if len(pictures) > 1:
        root.attrs["bioformats2raw.layout"] = 3
    for index, picture in enumerate(pictures):
        _create(root.create_group(str(index)) if len(pictures) > 1 else root, picture)
