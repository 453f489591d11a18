"""A DNG's tags: carried over from a DNG, or made of what LibRaw knows of another raw file."""

from typing import Any, BinaryIO

import numpy as np

from restore_cli.files.raw import exif
from restore_cli.files.raw.libraw import linear, rawpy
from restore_cli.files.raw.negative import (
    BLACK,
    BYTE,
    RATIONAL,
    SHORT,
    SIGNED_RATIONAL,
    fractions,
    whole_numbers,
)
from restore_cli.files.tags.directories import (
    LONG,
    Directory,
    Entry,
    Order,
    text_entry,
)
from restore_cli.files.tags.orientation import ORIENTATION
from restore_cli.files.tags.raw_marks import CFA, DNG_VERSION, MAKE, PHOTOMETRIC
from restore_cli.files.tiff.cfa import CELL, COLOURS, PATTERN

# How samples were stored, and the table that made them linear, which LibRaw has applied.
_OF_THE_STORAGE = {
    *range(254, 260),
    266,
    273,
    *range(277, 282),
    284,
    317,
    *range(322, 326),
    330,
    338,
    339,
    347,
}
_OF_THE_STORAGE |= {*range(512, 533), 50712, 50974, 50975, 52547, *range(52553, 52556)}
# Those of previews, digests of the samples, the noise profile, and offsets of further profiles.
_STALE = {34675, *range(50966, 50973), 50781, 51111, 51041, 50933}
_DIRECTORY = 13  # the type of a pointer
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # by LibRaw's flip
_D65 = 21
_CHART_SIDE, _CHART_TONES = 20, (0.3, 0.45)  # samples; shares of white, close enough for no colour to clip
_SRGB_OF_XYZ = np.array([[3.2406, -1.5372, -0.4986], [-0.9689, 1.8758, 0.0415], [0.0557, -0.2040, 1.0570]])


def carried(first: Directory, main: Directory) -> Directory:
    """From a DNG's first directory, and the one that holds its samples."""
    return {
        tag: entry
        for tag, entry in {**first, **main}.items()
        if tag not in _OF_THE_STORAGE | _STALE and not (isinstance(entry, Entry) and entry.kind == _DIRECTORY)
    }


def _probed_matrix(raw: Any) -> np.ndarray:
    """From the camera's colours to sRGB. LibRaw has some that it does not report, so it develops a chart."""
    counts, black = raw.raw_image.copy(), max(raw.black_level_per_channel)
    chart = (
        np.random.default_rng(0).uniform(*_CHART_TONES, (_CHART_SIDE,) * 2) * (raw.white_level - black)
        + black
    )
    raw.raw_image_visible[:_CHART_SIDE, :_CHART_SIDE] = chart
    own, shown = (
        linear(raw, space, user_wb=[1] * 4, half_size=True)[
            : _CHART_SIDE // 2 - 1, : _CHART_SIDE // 4
        ].reshape(-1, 3)
        for space in (rawpy.ColorSpace.raw, rawpy.ColorSpace.sRGB)
    )
    raw.raw_image[...] = counts
    return np.linalg.lstsq(own, shown)[0].T


def _balance(raw: Any) -> np.ndarray:
    """The camera's. If it has recorded none, LibRaw takes the scene for grey."""
    if min(raw.camera_whitebalance[:3]) > 0:
        return np.array(raw.camera_whitebalance[:3], float)
    raw.postprocess(use_camera_wb=True, half_size=True)
    return np.array((raw.auto_whitebalance or raw.daylight_whitebalance)[:3], float)


def _camera_of_xyz(raw: Any) -> np.ndarray:
    """From LibRaw's table of cameras, or else from the file's own matrix, which is for balanced samples."""
    if (listed := np.array(raw.rgb_xyz_matrix[:3], float)).any():
        return listed
    own, balance = np.array(raw.color_matrix[:, :3], float), np.array(raw.daylight_whitebalance[:3], float)
    matrix = np.linalg.solve(own if np.linalg.det(own) else _probed_matrix(raw), _SRGB_OF_XYZ)
    return np.asarray(matrix * (balance[1] / balance)[:, None] if balance.all() else matrix)


def _crop(sizes: Any) -> Directory:
    corner = sizes.crop_left_margin - sizes.left_margin, sizes.crop_top_margin - sizes.top_margin
    sides = sizes.crop_width, sizes.crop_height
    if min(corner) < 0 or not all(sides) or (np.add(corner, sides) > (sizes.width, sizes.height)).any():
        return {}
    return {50719: whole_numbers(LONG, corner), 50720: whole_numbers(LONG, sides)}


def words_in(entry: "Entry | Directory | None") -> bytes:
    return entry.values.tobytes().partition(b"\0")[0].strip() if isinstance(entry, Entry) else b""


def made_for(
    raw: Any, file: BinaryIO, cell: np.ndarray, blacks: np.ndarray | None = None
) -> tuple[Directory, Order]:
    """For the visible part of an RGB mosaic. `cell` holds LibRaw's number for each site's colour."""
    tags, order = exif.found_in(raw, file)
    make, model = words_in(tags.get(MAKE)), words_in(tags.get(exif.MODEL))
    is_named = make and model.lower().startswith(make.lower().split()[0])
    blacks = np.array(raw.black_level_per_channel)[cell] if blacks is None else blacks
    blacks = blacks if np.ptp(blacks) else blacks[:1, :1]
    matrix, balance = (
        _camera_of_xyz(raw),
        _balance(raw),
    )  # in this order, since developing changes the balance
    tags |= {
        PHOTOMETRIC: whole_numbers(SHORT, CFA),
        ORIENTATION: whole_numbers(SHORT, _ORIENTATIONS[raw.sizes.flip % 8]),
        CELL: whole_numbers(SHORT, cell.shape),
        PATTERN: whole_numbers(BYTE, [COLOURS.index(chr(raw.color_desc[site])) for site in cell.flat]),
        DNG_VERSION: whole_numbers(BYTE, (1, 4, 0, 0)),
        50707: whole_numbers(BYTE, (1, 1, 0, 0)),  # the oldest reader that it suits
        50708: text_entry(model if is_named else (make + b" " + model).strip() or b"Unknown camera"),
        50713: whole_numbers(SHORT, blacks.shape),
        BLACK: whole_numbers(LONG, blacks),
        50718: fractions(RATIONAL, (raw.sizes.pixel_aspect or 1, 1)),
        50721: fractions(SIGNED_RATIONAL, matrix),
        50778: whole_numbers(SHORT, _D65),  # the light that the matrix is for
        **(
            {50728: fractions(RATIONAL, balance[1] / balance)} if balance.min() > 0 else {}
        ),  # neutral, as shot
        **_crop(raw.sizes),
    }
    return tags, order
