"""At strength 0, a raw file's result develops as LibRaw develops the original, whole and in any region."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from PIL.ExifTags import IFD, Base

from restore_cli.files.raw.libraw import rawpy
from restore_cli.files.raw.negative import whole_numbers
from restore_cli.files.tags.directories import EXIF, INTEROPERABILITY, Layout, text_entry
from restore_cli.files.tags.raw_marks import directories_in
from tests.files.sensors import X_TRANS, exposure, write_dng, write_flat_raw, write_iiq, write_nef, write_rw2
from tests.replacing.containers import refuses

UNCHANGED = "denoise --strength 0 --potential tv --alpha 5000"
COUNTS = exposure((96, 96))[0]
PAD = 6  # pixels at a region's border, where a developer lacks the neighbours


def with_zeros(counts):
    counts = counts.copy()
    counts[5::17, 4::13] = 0
    return counts


def area(*ends):
    return (50829, "H", 4, ends)


BLACKS = [(50713, "H", 2, (2, 2)), (50714, "H", 4, (200, 230, 260, 290))]
MAKERS = {
    "odd area.dng": lambda path: write_dng(path, COUNTS, "GRBG", [area(3, 6, 95, 96)]),
    "odd area with blacks.dng": lambda path: write_dng(path, COUNTS, "BGGR", [area(3, 5, 96, 96), *BLACKS]),
    "x-trans.dng": lambda path: write_dng(
        path, exposure((530, 700), X_TRANS)[0], X_TRANS, [area(7, 5, 530, 700)]
    ),
    "no white balance.nef": lambda path: write_nef(path, COUNTS * 16),
    "bad pixels.rw2": lambda path: write_rw2(path, with_zeros(COUNTS)),
    "own width.rw2": lambda path: write_rw2(path, COUNTS, "DMC-LX100"),
    "own black.iiq": lambda path: write_iiq(path, COUNTS * 16, 4096),
    "own black.tif": lambda path: write_iiq(path, COUNTS * 16, 4096),
}


def developed(path):
    with rawpy.imread(str(path)) as raw:
        settings = {"no_auto_bright": True, "adjust_maximum_thr": 0, "gamma": (2.4, 12.92), "output_bps": 16}
        return raw.postprocess(use_camera_wb=True, **settings) / 65535


def is_alike(one, other, most=2e-4):
    """But for rounding, which may tip the direction in which the odd pixel is interpolated."""
    return one.shape == other.shape and np.abs(one - other).mean() < most


@pytest.mark.parametrize("name", MAKERS)
def test_a_result_develops_as_its_original(restore, name):
    MAKERS[name](name)
    whole = developed(name)
    # For want of a white balance, LibRaw scales the two greens apart, which a DNG cannot say.
    most = 2e-3 if "balance" in name else 2e-4
    for region, expected in (("", whole), ("--region 31,17,41,37", whole[17:54, 31:72])):
        assert restore(f"{UNCHANGED} {region} -o out.tif", name).code == 0
        assert is_alike(tifffile.imread("out.tif") / 65535, expected, most)
        told = restore(f"{UNCHANGED} {region} -o out.dng", name).err
        if region and "nef" in name:  # which is turned, and a DNG's region is counted as stored
            assert developed("out.dng").shape == (41, 37, 3)
        elif region and "x-trans" in name:
            assert "under 512 pixels" in told
        else:
            inner = np.s_[PAD:-PAD, PAD:-PAD] if region else ...
            assert is_alike(developed("out.dng")[inner], expected[inner], most)


def test_a_matrix_that_libraw_does_not_report(restore, public_data):
    path = public_data / "formats" / "extras" / "dc50.kdc"
    assert restore(f"{UNCHANGED} -o out.dng", path).code == 0
    assert is_alike(developed("out.dng"), developed(path))


def test_hot_pixels_leave_blown_highlights_white(restore):
    counts = COUNTS * 12
    counts[20:60, 20:60], counts[80, 5:90:9] = 55_000, 65_535
    write_nef("in.nef", counts)
    assert restore(f"{UNCHANGED} in.nef -o out.tif").code == 0
    assert tifffile.imread("out.tif")[50:60, 35:45].min() > 0.99 * 65535


def test_a_raw_file_named_as_a_tiff_is_never_replaced(restore):
    write_iiq("a.tif", COUNTS, 100)
    np.save("b.npy", COUNTS)
    for line in (
        "a.tif -o a.tif --overwrite-input",
        "a.tif -o a.tif --overwrite-input --overwrite",
        "b.npy -o a.tif",
    ):
        assert refuses(restore, f"{UNCHANGED} {line}", "raw data")
    preview = {254: 1, 256: 8, 257: 8, 258: 8, 262: 1, 271: "Unknown maker", 273: 8, 279: 64}
    write_flat_raw("c.tif", COUNTS, preview)
    assert refuses(restore, f"{UNCHANGED} c.tif -o d.png", "LibRaw does not know")


def exif_of(path):
    return Image.open(path).getexif().get_ifd(IFD.Exif)


def test_the_exposure_is_kept_wherever_it_was_recorded(restore):
    write_dng("a.dng", COUNTS, more=[(33434, "2I", 1, (1, 60)), (34855, "H", 1, 109)])
    write_rw2("b.rw2", COUNTS)
    for line in ("a.dng -o a.jpg", "b.rw2 -o b.dng", "b.dng -o b.jpg"):
        assert restore(f"{UNCHANGED} {line}").code == 0
    assert (exif_of("a.jpg")[Base.ExposureTime], exif_of("a.jpg")[Base.ISOSpeedRatings]) == (
        pytest.approx(1 / 60),
        109,
    )
    assert exif_of("b.jpg")[Base.ISOSpeedRatings] == 3200


def test_a_developed_picture_says_that_it_is_srgb(restore):
    write_nef("in.nef", COUNTS)
    adobe = {Base.ColorSpace: whole_numbers(3, 65535), INTEROPERABILITY: {1: text_entry(b"R03")}}
    with Path("in.nef").open("rb+") as file:
        first = directories_in(file)[1][0] | {EXIF: adobe}
        start = file.seek(0, 2)
        file.write(Layout().packed(first, start))
        file.seek(4)
        file.write(start.to_bytes(4, "little"))
    assert restore(f"{UNCHANGED} in.nef -o out.jpg").code == 0
    assert (exif_of("out.jpg")[Base.ColorSpace], IFD.Interop in exif_of("out.jpg")) == (1, False)


@pytest.mark.parametrize("region", ["", "--region 8,8,40,40"])
def test_lens_shading_is_not_ignored_in_silence(restore, region):
    write_dng("in.dng", COUNTS, more=[(51009, "B", 4, bytes(4))])
    assert "lens shading" in restore(f"{UNCHANGED} in.dng -o out.png {region}").err
