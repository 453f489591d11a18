"""ImageJ's description is read back by Pillow, and OME-XML by ome-types, against the schema."""

import struct
from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps

from restore_cli.files.optics import ChannelOptics, Optics
from restore_cli.files.pictures import read_picture
from tests.files.support import COPY, scene


def imagej_keys(path):
    with Image.open(path) as image:
        return dict(line.split("=", 1) for line in image.tag_v2[270].splitlines())


def ome_of(path):
    with Image.open(path) as image:
        return ome_types.from_xml(image.tag_v2[270], validate=True)


def test_imagej_keeps_time_calibration_origins_and_luts(restore, rng):
    stated = {"tunit": "ms", "finterval": 40, "cf": 0, "c0": -100.0, "c1": 0.5, "vunit": "K", "xorigin": 3.5}
    luts = [rng.integers(0, 256, (3, 256), "u1") for _ in range(2)]
    pixels = rng.integers(0, 4000, (3, 2, 9, 11), "u2")
    tifffile.imwrite("in.tif", pixels, imagej=True, metadata={"axes": "TCYX", "LUTs": luts, **stated})
    assert restore(COPY, "in.tif", "-o", "out.tif") == (0, "", "")
    assert imagej_keys("out.tif") == imagej_keys("in.tif")
    with Image.open("out.tif") as after:
        assert all(lut.tobytes() in after.tag_v2[50839] for lut in luts)
    restore(COPY, "in.tif", "-o", "float.tif", "--dtype", "float32")
    assert tifffile.imread("float.tif") == pytest.approx(pixels * 0.5 - 100, abs=0.01)
    assert "cf" not in imagej_keys("float.tif")
    assert "LUTs" in restore(COPY, "in.tif", "-o", "out.ome.tif").err
    assert ome_of("out.ome.tif").images[0].pixels.time_increment == pytest.approx(0.04)


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_imagej_keeps_the_lut_of_one_channel(restore, dtype, rng):
    colormap = rng.integers(0, 256, (3, 256), "u2") << 8
    tifffile.imwrite("in.tif", pixels := rng.integers(0, 256, (9, 11), dtype), imagej=True, colormap=colormap)
    restore(COPY, "in.tif", "-o", "out.tif")
    with Image.open("out.tif") as after:
        assert np.array_equal(after, pixels)
        assert after.tag_v2[320] == tuple(colormap.ravel())


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("\\u00C5", 1e-4), ("nm", 1e-3), ("\\u00B5m", 1), ("microns", 1), ("pixel", None), ("furlong", None)],
)
def test_length_units(restore, unit, factor):
    metadata = {"axes": "ZYX", "spacing": 6, "unit": unit}
    tifffile.imwrite("in.tif", scene((5, 8, 9))[0], imagej=True, resolution=(0.5, 0.5), metadata=metadata)
    sizes = factor and pytest.approx({"Z": 6 * factor, "Y": 2 * factor, "X": 2 * factor})
    assert read_picture("in.tif").micrometres == sizes
    spacing = restore(COPY, "in.tif", "-o", "out.ome.tif", "--json").report["config"]["spacing"]
    assert spacing[0] / spacing[2] == pytest.approx(3)
    assert ome_of("out.ome.tif").images[0].pixels.physical_size_z == (factor and pytest.approx(6 * factor))


def test_optics_from_the_info_that_fiji_saves(restore):
    info = "Objective|LensNA #1 = 1.4\nRefractive Index = 1.515\n"
    info += "EmissionWavelength #1 = 460\nEmissionWavelength #2 = 520\n"
    tifffile.imwrite("in.tif", scene((2, 8, 9))[0], imagej=True, metadata={"axes": "CYX", "Info": info})
    assert read_picture("in.tif").optics == Optics(1.4, 1.515, (ChannelOptics(460), ChannelOptics(520)))


@pytest.mark.parametrize("axes", ["ZYX", "YXZ", "ZLYX", "TZYXC"])
def test_ome_from_another_format_has_the_stated_spacing(restore, axes, rng):
    sizes = {"T": 2, "L": 4, "Z": 5, "Y": 6, "X": 7, "C": 3}
    np.save("in.npy", pixels := rng.integers(0, 256, [sizes[letter] for letter in axes], "u1"))
    assert restore(COPY, "in.npy", "--axes", axes, "--spacing", "2,0.5,0.25", "-o", "out.ome.tif").code == 0
    found = ome_of("out.ome.tif").images[0].pixels
    assert (found.physical_size_z, found.physical_size_y, found.physical_size_x) == (2, 0.5, 0.25)
    assert (found.size_z, found.size_y, found.size_x, found.dimension_order.value) == (5, 6, 7, "XYZCT")
    expected = pixels.transpose([axes.index(letter) for letter in sizes if letter in axes])
    assert np.array_equal(tifffile.imread("out.ome.tif"), expected)
    with Image.open("out.ome.tif") as after:
        after.seek(1)
        assert np.array_equal(after, expected.reshape(-1, *np.shape(after))[1])


def two_series(second_shape):
    first, second = scene((2, 32, 40), 9000, "u2")[0], scene(second_shape, 9000, "u2", 1)[0]
    channels = {
        "Name": ["DAPI", "GFP"],
        "EmissionWavelength": [460, 520],
        "AcquisitionMode": ["WideField"] * 2,
    }
    metadata = {"axes": "CYX", "PhysicalSizeX": 100, "PhysicalSizeXUnit": "nm", "Channel": channels}
    with tifffile.TiffWriter("in.ome.tif") as file:
        file.write(
            first, subifds=1, metadata={**metadata, "Name": "left", "Plane": {"PositionX": [7.0, 7.0]}}
        )
        file.write(first[:, ::2, ::2] * 0, subfiletype=1)
        file.write(second, metadata={**metadata, "Name": "right"})
    return first, second


@pytest.mark.parametrize("second_shape", [(2, 32, 40), (2, 10, 12)])
def test_every_series_and_level_comes_through(restore, second_shape):
    first, second = two_series(second_shape)
    assert restore(COPY, "in.ome.tif", "-o", "out.ome.tif") == (0, "", "")
    left, right = ome_of("out.ome.tif").images
    assert (left.name, right.name, left.pixels.planes[0].position_x) == ("left", "right", 7)
    assert [(one.name, one.emission_wavelength) for one in right.pixels.channels] == [
        ("DAPI", 460),
        ("GFP", 520),
    ]
    assert np.array_equal(tifffile.imread("out.ome.tif", series=1), second)
    means = first.reshape(2, 16, 2, 20, 2).mean((2, 4))
    assert tifffile.imread("out.ome.tif", level=1) == pytest.approx(means, abs=0.5)


def test_dataset_picks_a_series_or_the_choices_are_listed(restore):
    _, second = two_series((2, 10, 12))
    assert restore(COPY, "in.ome.tif", "-o", "out.npy").refused("--dataset", "0 (left 2×32×40)", "1 (right")
    assert restore(COPY, "in.ome.tif", "-o", "out.npy", "--dataset", "7").refused("'7'", "right")
    for name in ("1", "Right"):
        assert restore(COPY, "in.ome.tif", "-o", "out.ome.tif", "--dataset", name).code == 0
        assert [image.name for image in ome_of("out.ome.tif").images] == ["right"]
        assert np.array_equal(tifffile.imread("out.ome.tif"), second)


def test_series_of_one_shape_still_stack_into_an_array(restore):
    both = two_series((2, 32, 40))
    restore(COPY, "in.ome.tif", "-o", "out.npy")
    assert np.array_equal(np.load("out.npy"), both)


SPACE = 'xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"'


def described(name, uuid):
    return (
        f'<OME {SPACE} UUID="urn:uuid:0"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" '
        'Type="float" SizeX="28" SizeY="24" SizeZ="1" SizeC="1" SizeT="1" '
        'PhysicalSizeX="0.2"><Channel ID="Channel:0:0"/><TiffData IFD="0" PlaneCount="1">'
        f'<UUID FileName="{name}">{uuid}</UUID></TiffData></Pixels></Image></OME>'
    )


def binary_only(path, companion):
    xml = f'<OME {SPACE} UUID="urn:uuid:1"><BinaryOnly MetadataFile="{companion}" UUID="urn:uuid:0"/></OME>'
    tifffile.imwrite(path, scene()[0], description=xml, metadata=None)


def test_binary_only_with_and_without_its_companion(restore):
    binary_only("in.ome.tif", "set.companion.ome")
    assert "set.companion.ome" in restore(COPY, "in.ome.tif", "-o", "out.ome.tif").err
    Path("set.companion.ome").write_text(described("in.ome.tif", "urn:uuid:1"))
    assert restore(COPY, "in.ome.tif", "-o", "out.ome.tif") == (0, "", "")
    assert ome_of("out.ome.tif").images[0].pixels.physical_size_x == 0.2
    assert tifffile.imread("out.ome.tif") == pytest.approx(scene()[0], abs=1e-5)


def test_ome_xml_cannot_lead_out_of_its_folder(restore):
    Path("data").mkdir()
    tifffile.imwrite("other.tif", scene()[0])
    tifffile.imwrite(
        "data/a.tif", scene()[0], description=described("../other.tif", "urn:uuid:2"), metadata=None
    )
    binary_only("data/b.tif", "../other.tif")
    for name in ("data/a.tif", "data/b.tif"):
        assert restore(COPY, name, "-o", "out.tif").refused("outside its own folder")


@pytest.mark.parametrize("name", ["in.png", "in.jpg", "in.tif"])
@pytest.mark.parametrize("output", ["out.png", "out.tif", "out.jpg"])
def test_a_turned_picture_is_upright_and_its_dpi_follows(restore, name, output):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(scene((16, 16), 200, "u1")[0]).save(name, exif=exif, dpi=(300, 100))
    restore(COPY, name, "-o", output)
    with Image.open(name) as before, Image.open(output) as after:
        shown = [np.asarray(ImageOps.exif_transpose(image), float) for image in (before, after)]
        assert np.abs(shown[0] - shown[1]).mean() < (3 if output == "out.jpg" else 1e-9)
        assert tuple(map(float, after.info["dpi"])) == pytest.approx((100, 300), abs=0.1)


def test_a_grey_profile_stays_out_of_a_colour_webp(restore):
    profile = bytearray(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes())
    struct.pack_into("4s", profile, 16, b"GRAY")
    Image.fromarray(scene(top=200, dtype="u1")[0]).save("in.png", icc_profile=bytes(profile))
    assert "grey ICC profile" in restore(COPY, "in.png", "-o", "out.webp").err
    assert not Image.open("out.webp").info.get("icc_profile")


@pytest.mark.parametrize(
    ("name", "output"), [("in.jp2", "out.tga"), ("in.tga", "out.jp2"), ("in.pcx", "out.png")]
)
def test_less_common_pictures(restore, name, output, rng):
    Image.fromarray(pixels := rng.integers(0, 256, (9, 14, 3), "u1")).save(name)
    assert restore(COPY, name, "-o", output) == (0, "", "")
    assert np.array_equal(Image.open(output), pixels)
