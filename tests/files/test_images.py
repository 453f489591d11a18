"""Files are written here by other libraries, pass through a negligible regulariser, and are read by them."""

import struct
import zlib
from pathlib import Path

import numpy as np
import png
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

from tests.support import TV, blocks, noisy

COPY = "denoise --alpha 1e8 -q"
PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def png_values(path):
    """On [0, 1], with palettes and transparent colours expanded."""
    width, height, rows, info = png.Reader(bytes=Path(path).read_bytes()).asDirect()
    return np.array(list(rows)).reshape(height, width, -1) / (2 ** info["bitdepth"] - 1)


@pytest.mark.parametrize("depth", [1, 2, 4, 8, 16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_png_of_every_depth_and_colour_type(restore, depth, channels, rng):
    depth = depth if channels == 1 else max(depth, 8)
    kind = {"greyscale": channels < 3, "alpha": channels % 2 == 0, "interlace": depth < 16}
    with Path("in.png").open("wb") as file:
        png.Writer(7, 5, bitdepth=depth, **kind).write(
            file, rng.integers(0, 2**depth, (5, 7 * channels)).tolist()
        )
    assert restore(COPY, "in.png", "-o", "out.png").code == 0
    assert png_values("out.png") == pytest.approx(png_values("in.png"), abs=1e-9)


def test_alpha_profile_and_pixel_size_pass_through(restore, rng):
    pixels = rng.integers(0, 256, (12, 14, 4), np.uint8)
    Image.fromarray(pixels).save("in.png", icc_profile=PROFILE, dpi=(300, 150))
    for name in ("out.png", "out.tif", "out.webp"):
        assert restore(f"denoise in.png {TV} -o {name}").code == 0
        with Image.open(name) as out:
            assert np.array_equal(np.asarray(out)[..., 3], pixels[..., 3])
            assert not np.array_equal(np.asarray(out)[..., 0], pixels[..., 0])
            assert out.info["icc_profile"] == PROFILE
            assert name == "out.webp" or out.info["dpi"] == pytest.approx((300, 150), abs=0.1)


TIFFS = {
    "signed": ("i2", (9, 11), {}),
    "big-endian": (">u2", (9, 11), {"byteorder": ">"}),
    "float, compressed": ("f4", (9, 11), {"compression": "lzw", "predictor": True}),
    "tiled colour": ("u2", (20, 37, 3), {"photometric": "rgb", "tile": (16, 16)}),
    "planar": ("u1", (3, 9, 11), {"photometric": "rgb", "planarconfig": "separate"}),
    "three pages": ("u1", (3, 9, 11), {"photometric": "minisblack", "metadata": None}),
    "grey and alpha": ("u1", (9, 11, 2), {"photometric": "minisblack", "extrasamples": ["unassalpha"]}),
    "cmyk": ("u1", (9, 11, 4), {"photometric": "separated"}),
    "imagej": ("u2", (2, 3, 2, 9, 11), {"imagej": True, "metadata": {"axes": "TZCYX"}}),
    "ome": ("i1", (3, 2, 9, 11), {"ome": True, "photometric": "minisblack", "metadata": {"axes": "CZYX"}}),
}


@pytest.mark.parametrize("kind", TIFFS)
def test_tiff_keeps_values_type_and_axes(restore, kind, rng):
    dtype, shape, settings = TIFFS[kind]
    pixels = rng.integers(0, 120, shape).astype(dtype)
    tifffile.imwrite("in.tif", pixels, **settings)
    assert restore(COPY, "in.tif", "-o", "out.tif").code == 0
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert after.asarray() == pytest.approx(pixels, abs=1e-4)
        assert after.series[0].axes == before.series[0].axes.replace("I", "Q")
        for name in ("dtype", "photometric", "extrasamples", "is_imagej", "is_ome"):
            assert getattr(after.pages[0], name) == getattr(before.pages[0], name)


@pytest.mark.parametrize("mode", ["P", "1", "inverted", "turned"])
def test_tiff_comes_back_as_it_is_shown(restore, mode, rng):
    pixels = rng.integers(0, 256, (9, 11, 3), np.uint8)
    if mode == "inverted":
        tifffile.imwrite("in.tif", pixels[..., 0], photometric="miniswhite")
    elif mode == "turned":
        tifffile.imwrite("in.tif", pixels, extratags=[(274, "H", 1, 6, False)], compression="zlib")
    else:
        Image.fromarray(pixels).convert(mode).save("in.tif")
    assert restore(COPY, "in.tif", "-o", "out.png").code == 0
    assert np.array_equal(*(Image.open(name).convert("RGB") for name in ("in.tif", "out.png")))


def test_three_pages_are_not_colour(restore):
    stack = noisy(blocks((3, 16, 20))).astype("f4")
    tifffile.imwrite("in.tif", stack, photometric="minisblack", metadata=None)
    np.save("page.npy", stack[1])
    restore(f"denoise in.tif {TV} -o out.tif")
    restore(f"denoise page.npy {TV} -o out.npy")
    assert np.array_equal(tifffile.imread("out.tif")[1], np.load("out.npy"))


@pytest.mark.parametrize(
    "settings",
    [
        {"imagej": True, "resolution": (2, 2), "metadata": {"axes": "ZYX", "spacing": 2.0, "unit": "um"}},
        {
            "ome": True,
            "metadata": {"axes": "ZYX", "PhysicalSizeZ": 2, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.5},
        },
    ],
)
def test_voxel_size_is_used_and_kept(restore, settings):
    tifffile.imwrite("in.tif", noisy(blocks((5, 8, 9))).astype("f4"), **settings)
    for line in (f"denoise in.tif {TV} --json -o out.tif", f"denoise out.tif {TV} --json"):
        config = restore(line).report["config"]
        assert (config["axes"], config["spacing"]) == ("ZYX", [2, 0.5, 0.5])


@pytest.mark.parametrize(
    ("name", "mode", "settings"),
    [
        ("in.jpg", "RGB", {"progressive": True}),
        ("in.jpg", "CMYK", {}),
        ("in.bmp", "P", {}),
        ("in.webp", "RGB", {}),
        ("in.pgm", "L", {}),
        ("in.ppm", "RGB", {}),
    ],
)
def test_other_formats(restore, name, mode, settings, rng):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(rng.integers(0, 256, (9, 14, 3), np.uint8)).convert(mode).save(
        name, exif=exif, **settings
    )
    expected = np.asarray(ImageOps.exif_transpose(Image.open(name)).convert("RGB"))
    for output in ("out.png", "out.bmp", "out.webp", "out.ppm"):
        assert restore(COPY, name, "-o", output).code == 0
        assert np.array_equal(Image.open(output).convert("RGB"), expected)


def test_sixteen_bit_ppm_and_plain_pgm(restore, rng):
    data = b"P6\n3 2\n65535\n" + rng.bytes(36)
    Path("in.ppm").write_bytes(data)
    Path("in.pgm").write_text("P2\n# a comment\n2 1\n15\n0 5\n")
    restore(COPY, "in.ppm", "-o", "out.ppm")
    restore(COPY, "in.pgm", "-o", "out.npy")
    assert (Path("out.ppm").read_bytes(), np.load("out.npy").tolist()) == (data, [[0, 85]])


def test_losses_are_rounded_and_told(restore):
    np.save("in.npy", np.array([[-0.5, 0.999 / 255, 1.5]]))
    told = restore(COPY, "in.npy", "-o", "out.png").err
    assert "saved as uint16" in told
    assert "clipped 2 samples" in told
    restore(COPY, "in.npy", "-o", "out.png", "--dtype", "uint8")
    assert np.asarray(Image.open("out.png")).tolist() == [[0, 1, 255]]
    assert restore(COPY, "in.npy", "-o", "out.png", "--dtype", "float32").refused("PNG", "float32")


@pytest.mark.parametrize("suffix", ["png", "tif", "jpg", "bmp", "webp", "pgm", "npy"])
@pytest.mark.parametrize("kept", [0, 0.01, 0.6])
def test_a_truncated_file_is_refused(restore, suffix, kept, rng):
    path, pixels = Path(f"in.{suffix}"), rng.integers(0, 256, (40, 50), np.uint8)
    np.save(path, pixels) if suffix == "npy" else Image.fromarray(pixels).save(path)
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    assert restore(COPY, path, "-o", "out.npy").refused(path.name)
    assert not Path("out.npy").exists()


@pytest.mark.parametrize(
    "settings", [{"metadata": None}, {"compression": "zlib"}, {"imagej": True}, {"ome": True}]
)
def test_a_stack_that_lost_pages_is_refused(restore, settings, rng):
    tifffile.imwrite(
        "in.tif", rng.integers(0, 256, (6, 30, 30), np.uint8), photometric="minisblack", **settings
    )
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:3500])
    assert restore(COPY, "in.tif", "-o", "out.tif").refused("in.tif")


def test_pickles_are_never_loaded(restore):
    np.save("in.npy", np.array([{}, 1], object))
    assert restore(COPY, "in.npy", "-o", "out.npy").refused("pickled")


def test_a_huge_image_is_refused_from_its_header(restore):
    header = b"IHDR" + struct.pack(">IIBBBBB", 200_000, 200_000, 8, 0, 0, 0, 0)
    Path("in.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\r" + header + struct.pack(">I", zlib.crc32(header)))
    assert restore(COPY, "in.png", "-o", "out.png").refused("too large", "GiB")


def test_the_public_format_suite(restore, public_data):
    paths = [path for kind in ("png", "jpeg", "tiff") for path in (public_data / "formats" / kind).iterdir()]
    assert paths
    for path in paths:
        output = "out.tif" if path.suffix == ".tif" else "out.png"
        assert restore(COPY, path, "-o", output).code == 0, path
        if path.suffix == ".png":
            assert png_values(output) == pytest.approx(png_values(path), abs=1e-9), path
        elif path.suffix == ".jpg" or path.stem in ("palette_lzw", "grey4_miniswhite"):
            expected = ImageOps.exif_transpose(Image.open(path)).convert("RGB")
            assert np.array_equal(Image.open(output).convert("RGB"), expected), path
        else:
            assert np.allclose(tifffile.imread(output), tifffile.imread(path), rtol=0, atol=1e-5), path
