"""ND2, CZI and LIF become OME-TIFF, whose XML ome-types checks against the schema."""

from pathlib import Path

import liffile
import numpy as np
import ome_types
import pytest
import tifffile
from PIL import Image

from restore_cli.files.optics import ChannelOptics, Optics
from restore_cli.files.pictures import open_file
from tests.files.makers import write_czi, write_lif, write_nd2
from tests.files.support import COPY, listing

ZEISS = """<ImageDocument><Metadata><Scaling><Items>
<Distance Id="X"><Value>2e-7</Value></Distance><Distance Id="Y"><Value>2e-7</Value></Distance>
</Items></Scaling>
<Information><Image><Dimensions><Channels><Channel Name="GFP"><EmissionWavelength>509</EmissionWavelength>
<ExcitationWavelength>488</ExcitationWavelength><PinholeSizeAiry>1.5</PinholeSizeAiry>
<AcquisitionMode>LaserScanningConfocalMicroscopy</AcquisitionMode></Channel></Channels></Dimensions></Image>
<Instrument><Objectives><Objective><LensNA>1.2</LensNA><Immersion>Water</Immersion></Objective></Objectives>
</Instrument></Information></Metadata></ImageDocument>"""
LEICA = """<ATLConfocalSettingDefinition NumericalAperture="1.3" RefractionIndex="1.46" PinholeAiry="1"
EmissionWavelengthForPinholeAiryCalculation="580"><LaserLineSetting LaserLine="488" IntensityDev="2"/>
<LaserLineSetting LaserLine="405" IntensityDev="0"/><MultiBand Channel="1" LeftWorld="400" RightWorld="450"/>
<MultiBand Channel="2" LeftWorld="500" RightWorld="540" DyeName="Leica/FITC"/>
<Detector Channel="1" IsActive="0"/>
<Detector Channel="2" IsActive="1"/><Detector Channel="100" IsActive="1" ScanType="TLD" Name="Trans"/>
</ATLConfocalSettingDefinition>"""


def described(path):
    with tifffile.TiffFile(path) as file:
        return ome_types.from_xml(file.ome_metadata, validate=True)


def optics_in(path):
    with open_file(path) as contents:
        return contents.pictures[0].optics


def test_nd2_positions_become_series(restore, rng):
    write_nd2("in.nd2", stacks := rng.integers(0, 4000, (2, 4, 2, 9, 10), "u2"), [460, 520])
    assert restore(COPY, "in.nd2", "-o", "out/") == (0, "", "")
    ome = described("out/in.ome.tif")
    pixels = ome.images[1].pixels
    assert (pixels.physical_size_z, pixels.physical_size_x, ome.instruments[1].objectives[0].lens_na) == (
        0.3,
        0.1,
        1.4,
    )
    assert [(one.name, one.emission_wavelength) for one in pixels.channels] == [
        ("dye 0", 460),
        ("dye 1", 520),
    ]
    assert np.array_equal(tifffile.imread("out/in.ome.tif", series=1), stacks[1].swapaxes(0, 1))
    lights = tuple(ChannelOptics(light, modality="widefield") for light in (460, 520))
    assert optics_in("in.nd2") == optics_in("out/in.ome.tif") == Optics(1.4, 1.515, lights)
    assert restore(COPY, "in.nd2", "-o", "out.nd2").refused("not written", ".ome.tif")
    assert "optics" in restore(COPY, "in.nd2", "-o", "out.npy", "--dataset", "1").err


@pytest.mark.parametrize("memory", ["1G", "1M"])
def test_each_channel_is_deblurred_by_the_files_own_optics(restore, rng, memory):
    write_nd2("in.nd2", rng.integers(100, 4000, (1, 1, 2, 40, 48), "u2"), [450, 650])
    line = f"--potential tv --alpha 1e3 --max-iter 10 --tol 0 --max-memory {memory} --json"
    layers = restore(f"deblur in.nd2 -o out.ome.tif --save-psf psf.tif {line}").report["layers"]
    assert [(one["na"], one["wavelength"]) for one in layers] == [(1.4, [450]), (1.4, [650])]
    blue, red = tifffile.imread("psf.tif").sum((1, 2))
    assert red / blue == pytest.approx((650 / 450) ** 2, rel=0.25)
    assert described("psf.tif").images[0].pixels.physical_size_x == 0.1
    assert optics_in("out.ome.tif") == optics_in("in.nd2")


def test_colours_with_a_psf_each_stay_colours(restore, rng):
    tifffile.imwrite("in.tif", rng.integers(0, 256, (20, 24, 3), "u1"))
    line = "--na 1 --wavelength 650,520,450 --spacing 0.2,0.2 --potential tv --alpha 1e3 --max-iter 10"
    assert len(restore(f"deblur in.tif -o out.png --json {line}").report["layers"]) == 3
    assert Image.open("out.png").mode == "RGB"


@pytest.mark.parametrize("zstd", [False, True])
def test_czi_scenes_and_mosaics(restore, rng, zstd):
    planes = rng.integers(1, 4000, (3, 8, 10), "u2")
    places = [(0, 0, 100, 50), (0, 1, 104, 60), (1, 0, -900, 7)]
    write_czi(
        "in.czi",
        [(dict(zip("SMYX", place, strict=True)), plane) for place, plane in zip(places, planes, strict=True)],
        ZEISS,
        zstd,
    )
    assert restore(COPY, "in.czi", "-o", "out.tif").code == 0
    mosaic = np.zeros((12, 20), "u2")
    mosaic[:8, :10], mosaic[4:, 10:] = planes[:2]
    assert np.array_equal(tifffile.imread("out.tif", series=0), mosaic)
    assert np.array_equal(tifffile.imread("out.tif", series=1), planes[2])
    pixels = described("out.tif").images[0].pixels
    assert (pixels.physical_size_y, pixels.channels[0].name) == (pytest.approx(0.2), "GFP")
    assert (
        optics_in("in.czi")
        == optics_in("out.tif")
        == Optics(1.2, 1.333, (ChannelOptics(509, 488, "confocal", 1.5),))
    )


def test_lif_images_keep_their_orientation(restore, rng):
    flat, upright = rng.integers(0, 256, (2, 2, 9, 11), "u1")
    write_lif("in.lif", {"flat": (flat, 2), "upright": (upright, 3)}, LEICA)
    assert restore(COPY, "in.lif", "-o", "out.ome.tif") == (0, "", "")
    first, second = (image.pixels for image in described("out.ome.tif").images)
    assert (first.size_y, first.physical_size_y) == (9, pytest.approx(0.2))
    assert (second.size_z, second.size_y, second.physical_size_z) == (9, 1, pytest.approx(0.3))
    assert [channel.name for channel in first.channels] == ["FITC", "Trans"]
    assert np.array_equal(tifffile.imread("out.ome.tif", series=1).squeeze(), upright)
    lights = (ChannelOptics(520, 488, "confocal", 580 / 520), ChannelOptics(modality="transmitted"))
    assert optics_in("in.lif") == optics_in("out.ome.tif") == Optics(1.3, 1.46, lights)
    config = restore(COPY, "in.lif", "--dataset", "upright", "--json").report["config"]
    assert (config["axes"], config["spacing"]) == ("LYX", pytest.approx([0.3, 0.1]))


@pytest.mark.parametrize("name", ["in.nd2", "in.czi", "in.lif"])
@pytest.mark.parametrize("kept", [0.01, 0.6])
def test_a_truncated_file_is_refused(restore, name, kept):
    plane = np.ones((90, 90), "u2")
    write_nd2("in.nd2", plane[None, None, None], [500])
    write_czi("in.czi", [({"Y": 0, "X": 0}, plane)], ZEISS)
    write_lif("in.lif", {"one": (plane[None].astype("u1"), 2)}, "")
    Path(name).write_bytes(Path(name).read_bytes()[: int(kept * Path(name).stat().st_size)])
    assert restore(COPY, name, "-o", "out.tif").refused(name)
    assert len(listing()) == 3


SWEPT = """<ATLConfocalSettingDefinition NumericalAperture="1.3">
<LaserLineSetting LaserLine="488" IntensityDev="2"/>
<Spectro><MultiBand Channel="1" LeftWorld="600" RightWorld="640"/></Spectro>
<Detector Channel="1" IsActive="1"/>
<LambdaDefinition LambdaDetectionBandWidth="10"/>
<PreLambdaSpectro><MultiBand Channel="1" LeftWorld="380" RightWorld="396"/></PreLambdaSpectro>
</ATLConfocalSettingDefinition>"""


@pytest.mark.parametrize(
    ("dimension", "lights"),
    [(5, [(505, 488), (525, 488), (545, 488)]), (9, [(620, 500), (620, 520), (620, 540)])],
)
def test_each_image_of_a_sweep_has_its_own_wavelengths(restore, rng, dimension, lights):
    write_lif("in.lif", {"sweep": (rng.integers(0, 256, (3, 16, 16), "u1"), 2)}, SWEPT, dimension)
    line = "deblur in.lif -o out.ome.tif --potential tv --alpha 50 --max-iter 5 --json"
    configs = [one["config"] for one in restore(line).report["datasets"]]
    assert [(*one["wavelength"], *one["excitation"]) for one in configs] == lights
    channels = [image.pixels.channels[0] for image in described("out.ome.tif").images]
    assert [(one.emission_wavelength, one.excitation_wavelength) for one in channels] == lights


def test_the_public_sweep(public_data):
    path = public_data / "formats" / "misread" / "wavelength_sweep.lif"
    with liffile.LifFile(path) as file:
        starts = 1e9 * file.images[0].coords["λ"]
    emissions = [one.optics.channels[0].emission_nm for one in open_file(str(path)).pictures]
    assert emissions[:20] == pytest.approx(starts + 5)
    assert min(emissions) > 550
