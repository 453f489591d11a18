"""Writes the smallest ND2, CZI and LIF files that the makers' readers accept."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np


def _variant(name, value):
    """Nikon's tagged values."""
    label = f"{name}\0".encode("utf-16-le")
    kind = {bool: 1, int: 2, float: 6, str: 8, dict: 11}[type(value)]
    head = struct.pack("<BB", kind, len(label) // 2) + label
    if isinstance(value, dict):
        body = b"".join(_variant(*item) for item in value.items())
        return (
            head + struct.pack("<IQ", len(value), len(head) + 12 + len(body)) + body + bytes(8 * len(value))
        )
    return head + (
        f"{value}\0".encode("utf-16-le")
        if kind == 8
        else struct.pack({1: "?", 2: "<i", 6: "<d"}[kind], value)
    )


def write_nd2(path, stacks, emissions):
    """`stacks` is uint16 (position, Z, channel, Y, X), with pixels of 0.1 µm and planes 0.3 µm apart."""
    positions, depth, channels, height, width = stacks.shape
    sizes = {"uiWidth": width, "uiHeight": height, "uiWidthBytes": 2 * width * channels, "uiComp": channels}
    sizes |= {"uiBpcInMemory": 16, "uiBpcSignificant": 16, "uiSequenceCount": positions * depth}
    planes = {
        f"a{k}": {
            "sDescription": f"dye {k}",
            "pFluorescentProbe": {
                "m_EmissionSpectrum": {"pPoint": {"Point0": {"dWavelength": float(light)}}}
            },
        }
        for k, light in enumerate(emissions)
    }
    picture = {"bCalibrated": True, "dCalibration": 0.1, "dObjectiveNA": 1.4, "dRefractIndex1": 1.515}
    picture["sPicturePlanes"] = {"uiCount": channels, "sPlaneNew": planes}
    loops = {"eType": 2, "uLoopPars": {"Points": {f"i{k}": {"dPosX": float(k)} for k in range(positions)}}}
    loops["ppNextLevelEx"] = {"i0": {"eType": 4, "uLoopPars": {"uiCount": depth, "dZStep": 0.3}}}
    chunks = {
        b"ImageAttributesLV!": _variant("SLxImageAttributes", sizes),
        b"ImageMetadataSeqLV|0!": _variant("SLxPictureMetadata", picture),
        b"ImageMetadataLV!": _variant("SLxExperiment", loops),
    }
    for index, frame in enumerate(stacks.reshape(-1, channels, height, width)):
        chunks[b"ImageDataSeq|%d!" % index] = bytes(8) + np.moveaxis(frame, 0, -1).tobytes()

    def chunk(name, data, room):
        return struct.pack("<IIQ", 0x0ABECEDA, room, len(data)) + name.ljust(room, b"\0") + data

    content, index = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32), b""
    for name, data in chunks.items():
        index += name + struct.pack("<QQ", len(content), len(data))
        content += chunk(name, data, 4072)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    Path(path).write_bytes(content + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", index, 32))


def write_czi(path, tiles, xml, zstd=False):
    """`tiles` are pairs: a place such as {"C": 1, "Y": 0, "X": 0}, and a uint16 plane."""

    def segment(name, data):
        return struct.pack("<16sqq", name, len(data), len(data)) + data

    body, entries, start = b"", b"", 32 + 512
    for place, plane in tiles:
        sides = {"Y": plane.shape[0], "X": plane.shape[1]}
        entry = struct.pack("<2siqiiB5si", b"DV", 1, start + len(body), 0, 6 * zstd, 0, b"", len(place))
        for letter, first in reversed(place.items()):
            entry += struct.pack(
                "<4siifi", letter.encode(), first, sides.get(letter, 1), 0, sides.get(letter, 1)
            )
        data = plane.tobytes()
        if zstd:
            data = b"\3\1\1" + imagecodecs.zstd_encode(data[::2] + data[1::2])
        body += segment(
            b"ZISRAWSUBBLOCK", (struct.pack("<iiq", 0, 0, len(data)) + entry).ljust(256, b"\0") + data
        )
        entries += entry
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(tiles)) + entries)
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(xml), 0) + xml.encode())
    places = (start + len(body), start + len(body) + len(directory))
    header = struct.pack("<ii8x32xiqqiq", 1, 0, 0, *places, 0, 0).ljust(512, b"\0")
    Path(path).write_bytes(segment(b"ZISRAWFILE", header) + body + directory + metadata)


def write_lif(path, images, hardware, sweep=None):
    """`images` maps names to uint8 (channel, row, X) arrays and their rows' dimension: 2 for Y or 3 for Z.

    With `sweep`, which is 5 for the band or 9 for the laser, the planes are 20 nm apart from 500 nm instead.
    """

    def text(words):
        return struct.pack("<BI", 0x2A, len(words)) + words.encode("utf-16-le")

    elements, blocks = "", b""
    for name, (pixels, rows) in images.items():
        count, height, width = pixels.shape
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="8" BytesInc="{k * height * width}" '
            'NameOfMeasuredQuantity="" Min="0" Max="255" Unit="" '
            'LUTName="Gray" IsLUTInverted="0" BitInc="0"/>'
            for k in range(1 if sweep else count)
        )
        dimensions = "".join(
            f'<DimensionDescription DimID="{axis}" NumberOfElements="{size}" Origin="0" Unit="m" BitInc="0" '
            f'Length="{(size - 1) * axis * 1e-7}" BytesInc="{stride}"/>'
            for axis, size, stride in ((1, width, 1), (rows, height, width))
        )
        if sweep:
            dimensions += (
                f'<DimensionDescription DimID="{sweep}" NumberOfElements="{count}" Origin="5e-7" Unit="m" '
                f'BitInc="0" Length="{(count - 1) * 2e-8}" BytesInc="{height * width}"/>'
            )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{dimensions}</Dimensions></ImageDescription>"
            f'<Attachment Name="HardwareSetting">{hardware}'
            f'</Attachment></Image></Data><Memory Size="{pixels.size}" MemoryBlockID="{name}"/></Element>'
        )
        label = struct.pack("<BQ", 0x2A, pixels.size) + text(name)
        blocks += struct.pack("<II", 0x70, len(label)) + label + pixels.tobytes()
    header = text(
        f'<LMSDataContainerHeader Version="2"><Element Name="file"><Children>{elements}</Children></Element>'
        "</LMSDataContainerHeader>"
    )
    Path(path).write_bytes(struct.pack("<II", 0x70, len(header)) + header + blocks)
