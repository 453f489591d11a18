"""A picture's colour description, and a map's place, pass to every format that can hold them."""

import io
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import rasterio
import tifffile
from PIL import Image, ImageCms

from restore_cli.files.everyday import libjxl
from tests.files.support import COPY, scene

PIXELS = np.full((24, 32, 3), (180, 110, 70), np.uint8)
# By CSS Color 4's matrices, Display P3's (180, 110, 70) is this in sRGB.
P3_IN_SRGB = (191, 106, 60)
P3 = (31270, 32900, 68000, 32000, 26500, 69000, 15000, 6000)


def write_png(pixels=PIXELS, **chunks):
    data = bytes(imagecodecs.png_encode(pixels.copy()))
    named = (name.encode() + content for name, content in chunks.items())
    added = b"".join(
        struct.pack(">I", len(one) - 4) + one + struct.pack(">I", zlib.crc32(one)) for one in named
    )
    Path("in.png").write_bytes(data[:33] + added + data[33:])


def in_srgb(path):
    """The middle pixel, as a viewer that heeds the profile shows it."""
    image = Image.open(path)
    profile = ImageCms.ImageCmsProfile(io.BytesIO(image.info["icc_profile"]))
    return ImageCms.profileToProfile(
        image, profile, ImageCms.createProfile("sRGB"), outputMode="RGB"
    ).getpixel((9, 9))


DESCRIPTIONS = {
    "codes": ({"cICP": bytes([12, 13, 0, 1])}, P3_IN_SRGB),
    "primaries": ({"cHRM": struct.pack(">8I", *P3)}, P3_IN_SRGB),
    "linear": ({"gAMA": struct.pack(">I", 100_000)}, (219, 175, 143)),
    "swapped": (
        {"cHRM": struct.pack(">8I", 31270, 32900, 30000, 60000, 64000, 33000, 15000, 6000)},
        (110, 180, 70),
    ),
}


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "webp", "jp2", "avif", "heic", "jxl"])
@pytest.mark.parametrize("description", DESCRIPTIONS)
def test_the_colours_look_the_same_after_any_format(restore, description, suffix):
    chunks, expected = DESCRIPTIONS[description]
    write_png(**chunks)
    assert "dropped" not in restore(f"{COPY} in.png -o first.{suffix}").err
    assert restore(f"{COPY} first.{suffix} -o second.tif") == (0, "", "")
    assert in_srgb("second.tif") == pytest.approx(expected, abs=3)


@pytest.mark.parametrize("codes", [(12, 13), (9, 16)], ids=["P3", "PQ"])
def test_codes_stay_codes(restore, codes):
    write_png(cICP=bytes([*codes, 0, 1]))
    for line in ("in.png -o a.avif", "a.avif -o b.heic", "b.heic -o c.jxl", "c.jxl -o d.png"):
        assert "dropped" not in restore(f"{COPY} {line}").err
    assert b"colrnclx" + struct.pack(">HH", *codes) in Path("a.avif").read_bytes()
    assert pillow_heif.open_heif("b.heic").info["nclx_profile"]["color_primaries"] == codes[0]
    assert b"cICP" + bytes(codes) in Path("d.png").read_bytes()


def test_a_grey_pictures_gamma(restore):
    write_png(PIXELS[..., 0], gAMA=struct.pack(">I", 100_000))
    for name in ("out.jpg", "out.webp"):
        restore(f"{COPY} in.png -o {name}")
        assert in_srgb(name) == pytest.approx([219] * 3, abs=2)


def test_a_format_with_no_place_says_so_unless_it_is_srgb(restore):
    write_png(cICP=bytes([12, 13, 0, 1]))
    for suffix in ("bmp", "ppm", "j2k", "npy"):
        assert "colour description" in restore(f"{COPY} in.png -o out.{suffix}").err
    write_png(cICP=bytes([9, 16, 0, 1]))
    assert "high dynamic range" in restore(f"{COPY} in.png -o out.tif").err
    write_png(gAMA=struct.pack(">I", 45455))
    assert restore(f"{COPY} in.png -o out.bmp") == (0, "", "")


@pytest.mark.parametrize("shape", [(24, 28), (24, 28, 2), (24, 28, 3), (24, 28, 4)])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize("is_hidden", [False, True], ids=["libjxl", "imagecodecs"])
def test_jpeg_xl_is_exact(restore, monkeypatch, rng, shape, dtype, is_hidden):
    if is_hidden:
        monkeypatch.setattr(libjxl, "library", lambda: None)
    samples = rng.integers(0, np.iinfo(dtype).max, shape, dtype)
    Path("in.jxl").write_bytes(imagecodecs.jpegxl_encode(samples, lossless=True))
    assert restore(f"{COPY} in.jxl -o out.jxl").code == 0
    assert np.array_equal(imagecodecs.jpegxl_decode(Path("out.jxl").read_bytes()), samples)


@pytest.mark.parametrize("shape", [(24, 28), (24, 28, 3), (24, 28, 4)])
def test_a_deep_heic_stays_deep(restore, shape):
    samples = np.clip(scene(shape, 60_000)[0], 0, 65535).astype("u2")
    Path("in.png").write_bytes(imagecodecs.png_encode(samples))
    assert "10 of the 16 bits" in restore(f"{COPY} in.png -o a.heic").err
    assert restore(f"{COPY} a.heic -o out.png").code == 0
    assert np.abs(imagecodecs.imread("out.png") - samples.astype(float)).mean() < 200


@pytest.mark.parametrize("suffix", ["heic", "jxl"])
def test_a_file_that_is_cut_short_gets_one_message(restore, suffix):
    np.save("in.npy", scene((64, 64), 200, "u1")[0])
    restore(f"{COPY} in.npy -o a.{suffix}")
    Path(f"a.{suffix}").write_bytes(Path(f"a.{suffix}").read_bytes()[:-400])
    assert restore(f"{COPY} a.{suffix} -o out.png").refused(f"a.{suffix}")


@pytest.mark.parametrize(
    ("bands", "dtype", "bits"), [(1, "uint16", 15), (4, "uint16", 12), (1, "int16", 16), (3, "uint8", 8)]
)
@pytest.mark.parametrize("suffix", ["jp2", "tif"])
def test_a_map_in_jpeg_2000_keeps_its_place_and_its_counts(restore, rng, bands, dtype, bits, suffix):
    counts = rng.integers(-200 * (dtype == "int16"), 2 ** (bits - 1), (bands, 40, 48)).astype(dtype)
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 4e5, 0, -10, 5e6)}
    packing = {"driver": "JP2OpenJPEG", "reversible": "yes", "quality": 100, "nbits": bits, "ycc": "no"}
    with rasterio.open(
        "in.jp2", "w", count=bands, height=40, width=48, dtype=dtype, **place, **packing
    ) as file:
        file.write(counts)
    for region, (top, left) in (("", (0, 0)), ("--region 8,4,40,36", (4, 8))):
        assert restore(f"{COPY} in.jp2 -o out.{suffix} {region}") == (0, "", "")
        with rasterio.open(f"out.{suffix}") as file:
            assert (file.crs, file.transform * (0, 0)) == (place["crs"], place["transform"] * (left, top))
            assert np.array_equal(file.read(), counts[:, top:, left:])
    assert "georeferencing" in restore(f"{COPY} in.jp2 -o out.npy").err


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_a_j2k_is_a_bare_codestream(restore, dtype):
    tifffile.imwrite("in.tif", samples := scene(top=200, dtype=dtype)[0])
    assert restore(f"{COPY} in.tif -o out.j2k").code == 0
    assert Path("out.j2k").read_bytes().startswith(b"\xffO\xffQ")
    assert np.array_equal(Image.open("out.j2k"), samples)
