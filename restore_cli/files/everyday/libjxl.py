"""Calls the libjxl that imagecodecs brings, since imagecodecs' own functions pass over the colours."""

import contextlib
import ctypes
import importlib
from collections.abc import Iterator
from ctypes import c_size_t, c_void_p
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from restore_cli.errors import CurableFault
from restore_cli.files.source import Source
from restore_cli.files.tags import colours as codes
from restore_cli.files.tags.colours import Colours

# Places in JxlBasicInfo, which is made of 32-bit fields.
_WIDTH, _HEIGHT, _BITS, _EXPONENT_BITS, _IS_IN_OWN_COLOURS, _IS_ANIMATED = 1, 2, 3, 4, 9, 11
_COLOURS, _EXTRA_CHANNELS, _ALPHA_BITS, _INFO_FIELDS = 13, 14, 15, 64
_ENCODING = np.dtype(
    [
        *[
            ("space", "i4"),
            ("white", "i4"),
            ("white_xy", "2f8"),
            ("primaries", "i4"),
            ("primaries_xy", "6f8"),
        ],
        *[("curve", "i4"), ("gamma", "f8"), ("intent", "i4")],
    ],
    align=True,
)
_TYPES = {"float32": 0, "uint8": 2, "uint16": 3}
_SUCCESS, _NEEDS_ROOM, _NEEDS_IMAGE, _HAS_COLOURS, _HAS_IMAGE = 0, 2, 5, 0x100, 0x1000
_ORIGINAL = 0  # the profile of the picture that was encoded
_GREY, _D65, _CUSTOM, _GAMMA = 1, 1, 2, 65535
_PRIMARIES = {1: 1, 9: 9, 11: 11, 12: 11}  # from H.273's code
_CURVES = {code: code for code in (8, 13, 16, 17, 18)} | dict.fromkeys(codes.VIDEO_CURVES, 1)
_EFFORT = (0, 3)  # the setting's number, and its value: more takes far longer, for a tenth of the size
_PIECE_BYTES = 1 << 20


class _PixelFormat(ctypes.Structure):
    _fields_ = (
        ("channels", ctypes.c_uint32),
        ("type", ctypes.c_int),
        ("order", ctypes.c_int),
        ("align", c_size_t),
    )


class Decoded(NamedTuple):
    pixels: np.ndarray  # (Y, X, channel), upright, and over their type's range
    profile: bytes | None
    colours: Colours | None
    has_further_channels: bool


@cache
def library() -> Any:
    """None where it is linked into imagecodecs, and hides its functions."""
    loaded = ctypes.CDLL(importlib.import_module("imagecodecs._jpegxl").__file__)
    if not hasattr(loaded, "JxlGetDefaultCms"):
        return None
    for name in ("DecoderCreate", "EncoderCreate", "EncoderFrameSettingsCreate", "GetDefaultCms"):
        getattr(loaded, f"Jxl{name}").restype = c_void_p
    return loaded


def _status(name: str, *arguments: Any) -> int:
    passed = (one.ctypes if isinstance(one, np.ndarray) else one for one in arguments)
    return int(getattr(library(), f"Jxl{name}")(*passed))


def _call(name: str, *arguments: Any, expected: int = _SUCCESS) -> None:
    if _status(name, *arguments) != expected:
        raise ValueError(
            "it is cut short or damaged" if name.startswith("Decoder") else f"libjxl refuses {name}"
        )


@contextlib.contextmanager
def _coder(kind: str) -> Iterator[c_void_p]:
    coder = c_void_p(_status(f"{kind}Create", None))
    try:
        yield coder
    finally:
        _status(f"{kind}Destroy", coder)


def _buffer_of(pixels: np.ndarray) -> tuple[Any, np.ndarray, c_size_t]:
    layout = _PixelFormat(pixels[0, 0].size, _TYPES[pixels.dtype.name], 0, 0)
    return ctypes.byref(layout), pixels, c_size_t(pixels.nbytes)


def _colours_of(encoding: Any) -> Colours | None:
    own = (*encoding["white_xy"], *encoding["primaries_xy"])
    chromaticities = codes.PRIMARIES[1] if encoding["space"] == _GREY else tuple(map(float, own))
    if encoding["curve"] == _GAMMA:
        return codes.from_numbers(chromaticities, 1 / float(encoding["gamma"]))
    return codes.unless_usual(Colours(chromaticities, int(encoding["curve"])))


def _profile(decoder: c_void_p, is_in_own_colours: bool) -> bytes:
    _call("DecoderGetICCProfileSize", decoder, _ORIGINAL, ctypes.byref(size := c_size_t()))
    _call("DecoderGetColorAsICCProfile", decoder, _ORIGINAL, profile := np.zeros(size.value, "u1"), size)
    if not is_in_own_colours:  # a lossy picture would come as linear sRGB
        _call("DecoderSetOutputColorProfile", decoder, None, profile, size)
    return profile.tobytes()


class _Cms(ctypes.Structure):
    _fields_ = (("functions", c_void_p * 8),)


def decoded(data: bytes, source: Source) -> Decoded:
    info, encoding = np.zeros(_INFO_FIELDS, np.uint32), np.zeros(1, _ENCODING)
    with _coder("Decoder") as decoder:
        _call("DecoderSubscribeEvents", decoder, _HAS_COLOURS | _HAS_IMAGE)
        _call("DecoderSetUnpremultiplyAlpha", decoder, 1)
        _call("DecoderSetInput", decoder, data, c_size_t(len(data)))
        _call("DecoderProcessInput", decoder, expected=_HAS_COLOURS)
        _call("DecoderGetBasicInfo", decoder, info)
        if info[_IS_ANIMATED]:
            raise CurableFault(
                "it is animated, and only its first frame would be kept; use a multi-page TIFF"
            )
        has_alpha = bool(info[_ALPHA_BITS])
        shape = tuple(map(int, (info[_HEIGHT], info[_WIDTH], info[_COLOURS] + has_alpha)))
        dtype = np.dtype(
            "f4" if info[_EXPONENT_BITS] or info[_BITS] > 16 else "u2" if info[_BITS] > 8 else "u1"
        )
        source.admit(shape, dtype)
        profile, colours = None, None
        if _status("DecoderGetColorAsEncodedProfile", decoder, _ORIGINAL, encoding) == _SUCCESS:
            colours = _colours_of(encoding[0])
        else:
            _call("DecoderSetCms", decoder, _Cms.from_address(_status("GetDefaultCms")))
            profile = _profile(decoder, bool(info[_IS_IN_OWN_COLOURS]))
        _call("DecoderProcessInput", decoder, expected=_NEEDS_IMAGE)
        _call("DecoderSetImageOutBuffer", decoder, *_buffer_of(pixels := np.zeros(shape, dtype)))
        _call("DecoderProcessInput", decoder, expected=_HAS_IMAGE)
    return Decoded(pixels, profile, colours, bool(info[_EXTRA_CHANNELS] > has_alpha))


def _encoding_of(colours: Colours, is_grey: bool) -> np.ndarray:
    white, primaries = colours.chromaticities[:2], colours.chromaticities[2:]
    is_d65 = np.allclose(white, codes.PRIMARIES[1][:2], 0, 1e-3)
    curve = _CURVES.get(colours.curve, _GAMMA)
    fields = (
        is_grey,
        _D65 if is_d65 else _CUSTOM,
        white,
        _PRIMARIES.get(colours.primaries, _CUSTOM),
        primaries,
    )
    return np.array([(*fields, curve, 1 / (colours.power or 2.2), 0)], _ENCODING)


def encoded(pixels: np.ndarray, profile: bytes | None, colours: Colours | None) -> bytes:
    """Lossless, and in boxes."""
    info, channels, bits = np.zeros(_INFO_FIELDS, np.uint32), pixels[0, 0].size, 8 * pixels.itemsize
    has_alpha, is_grey, pieces = channels % 2 == 0, channels < 3, []
    _status("EncoderInitBasicInfo", info)
    info[[_HEIGHT, _WIDTH, _BITS, _IS_IN_OWN_COLOURS]] = (*pixels.shape[:2], bits, True)
    info[[_COLOURS, _EXTRA_CHANNELS, _ALPHA_BITS]] = channels - has_alpha, has_alpha, bits * has_alpha
    with _coder("Encoder") as encoder:
        _call("EncoderUseContainer", encoder, 1)
        _call("EncoderSetBasicInfo", encoder, info)
        if profile:
            _call("EncoderSetICCProfile", encoder, profile, c_size_t(len(profile)))
        else:
            _call("EncoderSetColorEncoding", encoder, _encoding_of(colours or Colours(), is_grey))
        settings = c_void_p(_status("EncoderFrameSettingsCreate", encoder, None))
        _call("EncoderSetFrameLossless", settings, 1)
        _call("EncoderFrameSettingsSetOption", settings, _EFFORT[0], ctypes.c_int64(_EFFORT[1]))
        _call("EncoderAddImageFrame", settings, *_buffer_of(pixels))
        _status("EncoderCloseInput", encoder)
        piece, status = np.zeros(_PIECE_BYTES, np.uint8), _NEEDS_ROOM
        while status == _NEEDS_ROOM:
            place, left = c_void_p(piece.ctypes.data), c_size_t(piece.size)
            status = _status("EncoderProcessOutput", encoder, ctypes.byref(place), ctypes.byref(left))
            pieces.append(piece[: piece.size - left.value].tobytes())
    if status != _SUCCESS:
        raise ValueError("libjxl cannot encode it")
    return b"".join(pieces)
