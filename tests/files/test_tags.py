"""Tags go from each picture format to each other, as Pillow and tifffile read them, or their loss is told."""

import itertools
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms, IptcImagePlugin, PngImagePlugin
from PIL.ExifTags import GPS, IFD, Base
from PIL.TiffImagePlugin import IFDRational

from tests.files.support import COPY, scene

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><dc:title tiff:Orientation="1">Harbour</dc:title></x:xmpmeta>'
IPTC = b"\x1c\x02\x50\0\x07Ana Luz"
OWNER = "© José".encode()
HOLDS_IPTC = ("jpg", "png", "tif", "jp2")
HOLDS_EXIF = (*HOLDS_IPTC, "webp", "avif", "heic", "jxl")


def pixels():
    return np.stack([scene((16, 24), 200, "u1", seed)[0] for seed in range(3)], -1)


def segment(marker, content):
    return struct.pack(">BBH", 0xFF, marker, len(content) + 2) + content


def photograph(orientation=1, extra=b""):
    exif = Image.Exif()
    exif.update({Base.Artist: "Ana", Base.Copyright: OWNER, Base.ImageDescription: "Harbour"})
    exif[Base.Orientation] = orientation
    exif[IFD.Exif] = {Base.ExposureTime: IFDRational(1, 4), Base.ExifImageWidth: 24, Base.ExifImageHeight: 16}
    exif[IFD.GPSInfo] = {GPS.GPSLatitudeRef: "S"}
    extra += segment(0xED, b"Photoshop 3.0\0" + b"8BIM\4\4\0\0" + len(IPTC).to_bytes(4) + IPTC)
    xmp = XMP.replace(b'"1"', b'"%d"' % orientation)
    Image.fromarray(pixels()).save("in.jpg", exif=exif, xmp=xmp, icc_profile=PROFILE, extra=extra)


def check_tags(name, has_iptc):
    with Image.open(name) as image:
        exif = image.getexif()
        assert (exif[Base.Artist], exif[Base.ImageDescription]) == ("Ana", "Harbour")
        assert exif[Base.Copyright].encode("latin-1") == OWNER
        assert exif.get(Base.Orientation, 1) == 1
        camera = exif.get_ifd(IFD.Exif)
        assert (camera[Base.ExifImageWidth], camera[Base.ExifImageHeight]) == image.size
        assert (camera[Base.ExposureTime], exif.get_ifd(IFD.GPSInfo)[GPS.GPSLatitudeRef]) == (0.25, "S")
        assert (image.info["xmp"], image.info["icc_profile"]) == (XMP, PROFILE)
        if has_iptc and image.format == "PNG":
            assert IPTC in bytes.fromhex(image.info["Raw profile type iptc"].split("\n", 3)[3])
        elif has_iptc:
            assert IptcImagePlugin.getiptcinfo(image) == {(2, 80): b"Ana Luz"}


@pytest.mark.parametrize(("first", "second"), list(itertools.product(HOLDS_EXIF, repeat=2)))
def test_every_pair_of_formats(restore, first, second):
    photograph()
    told = restore(COPY, "in.jpg", "-o", f"first.{first}").err
    told += restore(COPY, f"first.{first}", "-o", name := f"second.{second}").err
    if second in ("jp2", "heic", "jxl"):  # whose tags Pillow does not read
        restore(COPY, name, "-o", name := "third.png")
    has_iptc = {first, second} <= {*HOLDS_IPTC}
    check_tags(name, has_iptc)
    assert ("IPTC" in told, "EXIF" in told, "XMP" in told) == (not has_iptc, False, False)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp", "avif"])
def test_the_tags_of_a_picture_that_was_turned_say_that_it_is_upright(restore, suffix):
    photograph(orientation=6)
    restore(COPY, "in.jpg", "-o", f"out.{suffix}")
    assert Image.open(f"out.{suffix}").size == (16, 24)
    check_tags(f"out.{suffix}", suffix in HOLDS_IPTC)


@pytest.mark.parametrize("suffix", ["bmp", "ppm", "tga", "npy", "h5"])
def test_a_format_with_no_place_for_them_says_so(restore, suffix):
    photograph()
    assert "EXIF, XMP or IPTC" in restore(COPY, "in.jpg", "-o", f"out.{suffix}").err


TIFFS = {
    "plain": {"metadata": None},
    "big": {"bigtiff": True, "byteorder": ">"},
    "imagej": {"imagej": True},
    "ome": {"ome": True},
}


@pytest.mark.parametrize("kind", TIFFS)
@pytest.mark.parametrize("memory", ["1G", "1M"])
def test_every_kind_of_tiff_keeps_its_artist_and_copyright(restore, kind, memory):
    tags = [(315, 2, 0, "Ana", True), (33432, 2, 0, OWNER, True)]
    tifffile.imwrite("in.tif", samples := scene((2, 120, 130))[0], extratags=tags, **TIFFS[kind])
    assert restore(COPY, "in.tif", "-o", "out.tif", "--max-memory", memory).code == 0
    with tifffile.TiffFile("out.tif") as after:
        assert [after.pages[0].tags.valueof(code) for code in (315, 33432)] == ["Ana", OWNER.decode()]
        assert np.allclose(after.asarray(), samples, atol=1e-6)


def test_a_bigtiff_has_directories_of_its_own_kind(restore, monkeypatch):
    photograph()
    monkeypatch.setattr("restore_cli.files.tiff.writing.CLASSIC_LIMIT", 0)
    restore(COPY, "in.jpg", "-o", "out.tif")
    with tifffile.TiffFile("out.tif") as after:
        assert after.is_bigtiff
        assert after.pages[0].tags["ExifTag"].value["ExposureTime"] == (1, 4)


def test_the_text_of_a_png_becomes_tags_or_is_missed(restore):
    texts = PngImagePlugin.PngInfo()
    for key, words in {"Author": "Ana", "Comment": "by night", "Title": "Harbour"}.items():
        texts.add_text(key, words, zip=True)
    Image.fromarray(pixels()).save("in.png", pnginfo=texts)
    assert "PNG text" in restore(COPY, "in.png", "-o", "out.jpg").err
    with Image.open("out.jpg") as after:
        assert (after.getexif()[Base.Artist], after.info["comment"]) == ("Ana", b"by night")
    assert restore(COPY, "in.png", "-o", "out.png") == (0, "", "")
    assert Image.open("out.png").info == Image.open("in.png").info


def test_xmp_that_outgrows_a_segment(restore):
    Image.fromarray(pixels()).save("in.webp", xmp=XMP + b" " * 70_000)
    assert "XMP is too long" in restore(COPY, "in.webp", "-o", "out.jpg").err
    photograph(extra=(more := segment(0xE1, b"http://ns.adobe.com/xmp/extension/\0" + bytes(60))))
    assert "XMP" not in restore(COPY, "in.jpg", "-o", "out.jpg").err
    assert more in Path("out.jpg").read_bytes()
    assert "extended XMP" in restore(COPY, "in.jpg", "-o", "out.png").err


@pytest.mark.parametrize("suffix", HOLDS_EXIF)
def test_damaged_exif_does_not_keep_a_picture_from_being_restored(restore, suffix, rng):
    photograph(orientation=6)
    block = np.frombuffer(Image.open("in.jpg").info["exif"][6:], np.uint8)
    for _ in range(12):
        damaged = np.where(rng.random(len(block)) < 0.04, rng.integers(0, 256, len(block), "u1"), block)
        Image.fromarray(pixels()).save("in.png", exif=damaged.tobytes())
        assert restore(COPY, "in.png", "-o", f"out.{suffix}").code == 0
