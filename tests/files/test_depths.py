"""Samples of any depth keep their intensity, and all their bits."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.files.support import COPY


def intensities(restore, name):
    assert restore(COPY, name, "-o", "out.npy", "--dtype", "float64") == (0, "", "")
    return np.load("out.npy")


@pytest.mark.parametrize("bits", [4, 8, 9, 12, 16])
@pytest.mark.parametrize("shape", [(33, 40), (33, 40, 3), (33, 40, 4)])
@pytest.mark.parametrize("kind", ["j2k", "jp2"])
def test_jpeg_2000(restore, rng, bits, shape, kind):
    samples = rng.integers(0, 2**bits, shape, "u1" if bits <= 8 else "u2")
    encoded = imagecodecs.jpeg2k_encode(samples, reversible=True, bitspersample=bits, codecformat=kind)
    Path(f"in.{kind}").write_bytes(encoded)
    assert intensities(restore, f"in.{kind}") == pytest.approx(samples / (2**bits - 1), abs=1e-5)


def test_signed_jpeg_2000(restore, rng):
    samples = rng.integers(-2048, 2048, (33, 40), "i2")
    Path("in.jp2").write_bytes(imagecodecs.jpeg2k_encode(samples, reversible=True, bitspersample=12))
    assert intensities(restore, "in.jp2") == pytest.approx((samples + 2048) / 4095, abs=1e-5)


def test_the_public_picture_of_nine_bits(restore, public_data):
    path = public_data / "formats" / "misread" / "9bit.j2k"
    assert intensities(restore, path) == pytest.approx(imagecodecs.imread(path) / 511, abs=1e-5)


@pytest.mark.parametrize("bits", [10, 12])
@pytest.mark.parametrize("shape", [(16, 20), (16, 20, 3), (16, 20, 4)])
def test_avif(restore, rng, bits, shape):
    samples = rng.integers(0, 2**bits, shape, "u2")
    Path("in.avif").write_bytes(
        encoded := imagecodecs.avif_encode(samples, 100, bitspersample=bits, speed=10)
    )
    expected = imagecodecs.avif_decode(encoded) / (2**bits - 1)
    assert intensities(restore, "in.avif") == pytest.approx(expected, abs=1e-5)
    assert "fewer bits" in restore(COPY, "in.avif", "-o", "out.avif").err


def test_a_pillow_without_avif_is_named(restore, monkeypatch):
    np.save("in.npy", np.eye(9))
    monkeypatch.setattr("PIL.features.check", lambda feature: False)
    assert restore(COPY, "in.npy", "-o", "out.avif").refused("out.avif", "Pillow")


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("is_packed", [False, True])
def test_sgi_of_sixteen_bits(restore, rng, channels, is_packed):
    planes = rng.integers(0, 2**16, (channels, 9, 11), "u2")
    planes[..., :4] = planes[..., :1]
    rows = planes[:, ::-1].reshape(-1, 11)
    header = struct.pack(
        ">HBBHHHHII", 474, is_packed, 2, 2 if channels == 1 else 3, 11, 9, channels, 0, 65535
    )
    body = rows.astype(">u2").tobytes()
    if is_packed:
        runs = np.array([[4, row[0], 0x87, *row[4:], 0] for row in rows], ">u2")
        starts = 512 + 8 * len(rows) + runs[0].nbytes * np.arange(len(rows))
        body = np.array([starts, [runs[0].nbytes] * len(rows)], ">u4").tobytes() + runs.tobytes()
    Path("in.sgi").write_bytes(header.ljust(512, b"\0") + body)
    expected = np.moveaxis(planes, 0, -1).squeeze()
    assert np.array_equal(Image.open("in.sgi"), expected >> 8)
    assert intensities(restore, "in.sgi") == pytest.approx(expected / 65535, abs=1e-6)


@pytest.mark.parametrize("top", [3, 100, 1023, 4095])
def test_pgm_with_any_maximum(restore, rng, top):
    samples = rng.integers(0, top + 1, (9, 11)).astype("u1" if top < 256 else ">u2")
    Path("in.pgm").write_bytes(b"P5 11 9 %d\n" % top + samples.tobytes())
    assert intensities(restore, "in.pgm") == pytest.approx(samples / top, abs=0.51 / 256**samples.itemsize)


def test_a_texture_that_is_cut_to_bytes_says_so(restore, rng):
    Image.fromarray(rng.integers(0, 256, (8, 8, 4), "u1")).save("in.dds")
    assert restore(COPY, "in.dds", "-o", "out.png") == (0, "", "")
    data = Path("in.dds").read_bytes()
    Path("in.dds").write_bytes(
        data[:92] + struct.pack("<4I", 1023, 1023 << 10, 1023 << 20, 3 << 30) + data[108:]
    )
    assert "more than 8 bits" in restore(COPY, "in.dds", "-o", "out.png").err


def test_a_tiff_of_twelve_bits_keeps_its_counts_and_says_so(restore, rng):
    tifffile.imwrite("in.tif", np.zeros((8, 10), "u2"), metadata=None)
    with tifffile.TiffFile("in.tif", mode="r+b") as tiff:
        page = tiff.pages[0]
        page.tags["BitsPerSample"].overwrite(12)
        page.tags["StripByteCounts"].overwrite(120)
        tiff.filehandle.seek(page.dataoffsets[0])
        tiff.filehandle.write(rng.bytes(120))
    assert "12-bit" in restore(COPY, "in.tif", "-o", "out.tif").err
    assert np.array_equal(tifffile.imread("out.tif"), tifffile.imread("in.tif"))
