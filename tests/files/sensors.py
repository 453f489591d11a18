"""Colour scenes as a sensor records them, and raw files of those, made apart from the product."""

import struct
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

X_TRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
QUAD = "RRGGRRGGGGBBGGBB"
BLACK, WHITE, BALANCE = 256, 4095, (0.5, 1.0, 0.625)
SRGB_OF_XYZ = [32406, -15372, -4986, -9689, 18758, 415, 557, -2040, 10570]


def colour_scene(shape=(96, 96), seed=0, grain=0.0):
    """Linear RGB on [0, 1]. `grain` is detail as fine as a pixel, which the colours share."""
    rng = np.random.default_rng(seed)

    def field(width):
        smooth = ndimage.gaussian_filter(rng.standard_normal(shape), width)
        return smooth / smooth.std()

    light = np.exp(0.35 * field(8) + 0.3 * np.sign(field(6)) + grain * field(0.8))
    scene = light[..., None] * np.exp(0.2 * np.stack([field(12) for _ in range(3)], -1))
    return scene / scene.max()


def filtered(scene, pattern="RGGB"):
    side = round(len(pattern) ** 0.5)
    rows, columns = np.indices(scene.shape[:2])
    colours = np.array(["RGB".index(letter) for letter in pattern])[rows % side * side + columns % side]
    return scene[rows, columns, colours]


def exposure(shape=(96, 96), pattern="RGGB", gain=6.0, read=8.0, seed=0, grain=0.0):
    """The counts, and their mean."""
    light, rng = (
        3000 * filtered(colour_scene(shape, seed, grain) * BALANCE, pattern),
        np.random.default_rng(seed),
    )
    counts = BLACK + gain * rng.poisson(light / gain) + read * rng.standard_normal(shape)
    return np.rint(counts).astype("u2"), BLACK + light


def error(image, truth):
    return np.sqrt(np.mean((np.asarray(image, float) - truth) ** 2))


def error_of_best_gaussian(counts, truth):
    """Of each site of a Bayer cell filtered by itself, with the width tuned against the truth."""
    sites = counts.reshape(len(counts) // 2, 2, -1, 2).astype(float)
    smooth = (ndimage.gaussian_filter(sites, (width, 0, width, 0)) for width in np.arange(0, 2, 0.05))
    return min(error(one.reshape(counts.shape), truth) for one in smooth)


def cfa_tags(pattern):
    side = round(len(pattern) ** 0.5)
    return [(33421, "H", 2, (side, side)), (33422, "B", len(pattern), bytes(map("RGB".index, pattern)))]


def write_dng(path, counts, pattern="RGGB", more=(), **settings):
    """As cameras do: a preview with the colour tags, and the samples below it. Its colours are sRGB's."""
    matrix = np.reshape(SRGB_OF_XYZ, (3, 3)) * np.array(BALANCE)[:, None]
    shared = [
        (271, "s", 0, "Maker"),
        (272, "s", 0, "Model One"),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50708, "s", 0, "Maker Model One"),
        (50721, "2i", 9, [number for one in matrix.flat for number in (round(one), 10000)]),
        (50728, "2I", 3, [number for one in BALANCE for number in (round(1000 * one), 1000)]),
        (50778, "H", 1, 21),
        *(tag for tag in more if tag[0] == 274),
    ]
    colours = counts[0, 0].size
    own = {50714: (50714, "H", colours, [BLACK] * colours), 50717: (50717, "H", colours, [WHITE] * colours)}
    own |= {tag[0]: tag for tag in (*(cfa_tags(pattern) if pattern else ()), *more) if tag[0] != 274}
    with tifffile.TiffWriter(path, byteorder=settings.pop("byteorder", "<")) as file:
        file.write(np.zeros((8, 8, 3), "u1"), subfiletype=1, subifds=1, extratags=shared, metadata=None)
        kind = "cfa" if colours == 1 else "linear_raw"
        file.write(counts, photometric=kind, extratags=list(own.values()), metadata=None, **settings)
    if colours == 1 and not pattern:  # tifffile will not write a monochrome one
        with tifffile.TiffFile(path, mode="r+") as file:
            file.pages[0].pages[0].tags[262].overwrite(34892)


def write_flat_raw(path, counts, tags, magic=42, start=b""):
    """One directory after the samples, as Panasonic and Phase One have it. Values are text or integers."""
    body = start + counts.astype("<u2").tobytes()
    place, table, texts = 8 + len(body), b"", b""
    for tag, value in sorted(tags.items()):
        if isinstance(value, str):
            table += struct.pack("<HHII", tag, 2, len(value) + 1, place + 6 + 12 * len(tags) + len(texts))
            texts += value.encode() + b"\0"
        elif isinstance(value, bytes):
            table += struct.pack("<HHI4s", tag, 7, 4, value)
        else:
            table += struct.pack("<HHII", tag, 3 if tag < 254 else 4, 1, value)
    directory = struct.pack("<H", len(tags)) + table + bytes(4) + texts
    Path(path).write_bytes(struct.pack("<2sHI", b"II", magic, place) + body + directory + bytes(256))


def write_rw2(path, counts, model="DMC-FZ50"):
    """At ISO 3200. LibRaw takes a Panasonic's zeros for bad pixels."""
    height, width = counts.shape
    tags = {2: width, 3: height, 4: 0, 5: 0, 6: height, 7: width, 9: 1, 10: 12, 23: 3200}
    tags |= {
        1: b"0200",
        14: 4095,
        15: 4095,
        16: 4095,
        36: 512,
        37: 256,
        38: 410,
        271: "Panasonic",
        272: model,
        273: 8,
        278: height,
    }
    write_flat_raw(path, counts << 4, tags | {279: counts.nbytes}, magic=0x55)


def write_iiq(path, counts, black):
    """Phase One's own directory lies inside a TIFF, whose picture is a preview."""
    height, width = counts.shape
    own = {
        0x102: 0,
        0x107: 12,
        0x108: width,
        0x109: height,
        0x10C: width,
        0x10D: height,
        0x10E: 0,
        0x10F: 24,
        0x21D: black,
    }
    # LibRaw wants a serial number, for which any bytes will do.
    entries = b"".join(struct.pack("<4I", tag, 4, 4, value) for tag, value in own.items())
    listing = np.frombuffer(struct.pack("<II", len(own), 0) + entries, "<u2")
    preview = {254: 1, 256: 8, 257: 8, 258: 8, 262: 1, 271: "Phase One", 272: "P45+", 273: 20, 279: 64}
    start = b"IIIICwaR" + struct.pack("<I3f", 24 + counts.nbytes, 2, 1, 1.6)
    write_flat_raw(path, np.append(counts, listing), preview, start=start)


def write_nef(path, counts):
    """LibRaw has this camera's colours in its table."""
    shared = [(271, "s", 0, "NIKON CORPORATION"), (272, "s", 0, "NIKON D700"), (274, "H", 1, 8)]
    with tifffile.TiffWriter(path) as file:
        preview = np.zeros((8, 8, 3), "u1")
        file.write(preview, subfiletype=1, subifds=1, extratags=shared, metadata=None, software="Ver.1.00")
        file.write(counts, photometric="cfa", extratags=cfa_tags("RGGB"), metadata=None)
