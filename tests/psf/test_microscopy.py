"""What a microscopist brings, from the command line and from Python."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage, signal
from skimage.restoration import richardson_lucy

from restore_cli import InputError, denoise
from restore_cli.effects.psf.diffraction import Microscope, diffraction_psf
from tests.psf.scenes import OFFSET, blurred, cells, counted, deblur, gain, gaussian

PSF = gaussian(2, 2)
QUICK = {"potential": "tv", "model": "iso", "alpha": 2000, "max_iter": 20}


def save(path, samples, axes, pixel, **metadata):
    metadata = {"axes": axes, "unit": "um", **metadata}
    tifffile.imwrite(path, samples, imagej=True, resolution=(1 / pixel, 1 / pixel), metadata=metadata)


def bead(psf, seed, size=41, shift=0):
    light = np.pad(psf, [((size - length) // 2,) * 2 for length in psf.shape])
    return counted(3000 * ndimage.shift(light, shift) / psf.max(), seed)


@pytest.mark.parametrize("seed", range(4))
def test_shot_noise_with_an_exact_psf(seed):
    f = counted(blurred(cells(seed), PSF), seed)
    assert gain(deblur(f, psf=PSF).image, f, cells(seed) + OFFSET) > 3


def test_a_raw_bead_is_prepared_and_the_saved_psf_repeats_the_run(restore):
    f = counted(blurred(cells(5), PSF), 5)
    np.save("in.npy", f)
    np.save("bead.npy", bead(PSF, 5, shift=(4.4, -6.3)))
    done = restore("deblur in.npy --psf bead.npy -o out.npy --save-psf used.tif --effort fast")
    assert "removed a background of 100" in done.err
    assert gain(np.load("out.npy"), f, cells(5) + OFFSET) > 3
    saved, raw = (deblur(f, psf=name, **QUICK).image for name in ("used.tif", "bead.npy"))
    assert np.abs(saved - raw.astype(int)).max() <= 1
    assert "--raw-psf" in deblur(f, psf="bead.npy", raw_psf=True, **QUICK).notes[0]


def test_a_stack_with_a_bead_stack_is_a_volume(restore):
    scene, psf = cells(6, (24, 56, 56)), gaussian(2, 1.5, 1.5)
    f = counted(blurred(scene, psf), 6)
    tifffile.imwrite("in.tif", f)
    tifffile.imwrite("bead.tif", bead(psf, 6, 25, (1, -2.5, 2)))
    assert (
        restore("deblur in.tif --psf bead.tif -o out.tif --json --effort fast").report["config"]["axes"]
        == "ZYX"
    )
    assert gain(tifffile.imread("out.tif"), f, scene + OFFSET) > 3


def test_a_finer_psf_is_resampled_as_the_files_state(restore):
    save("in.tif", counted(blurred(cells(7), PSF), 7), "YX", 0.1)
    save("fine.tif", np.float32(gaussian(4, 4)), "YX", 0.05)
    done = restore("deblur in.tif --psf fine.tif --potential tv --alpha 9000 --save-psf used.npy")
    assert "resampled" in done.err
    assert np.load("used.npy") == pytest.approx(PSF / PSF.max(), abs=0.01)


@pytest.mark.parametrize("kind", ["layers", "colours"])
def test_each_channel_takes_its_own_psf(restore, kind):
    psfs = np.stack([np.pad(gaussian(s, s), 8 - int(4 * s)) for s in (1, 1.5, 2)])
    f = np.stack([np.uint8(blurred(cells(8, (48, 48)), psf) / 6) for psf in psfs])
    if kind == "layers":
        save("in.tif", f, "CYX", 0.1)
        save("psf.tif", np.float32(psfs), "CYX", 0.1)
    else:
        Image.fromarray(np.moveaxis(f, 0, -1)).save("in.tif")
        tifffile.imwrite("psf.tif", np.float32(np.moveaxis(psfs, 0, -1)), photometric="rgb")
    assert (
        restore(
            "deblur in.tif --psf psf.tif -o out.tif",
            *(f"--{k.replace('_', '-')}={v}" for k, v in QUICK.items()),
        ).code
        == 0
    )
    out = tifffile.imread("out.tif")
    for channel, image, psf in zip(
        out if kind == "layers" else np.moveaxis(out, -1, 0), f, psfs, strict=True
    ):
        assert np.abs(channel.astype(int) - deblur(image, psf=psf, **QUICK).image).max() <= 1


def test_a_widefield_stack_is_deconvolved_from_its_optics(restore):
    scene = np.pad(cells(9, (10, 40, 40)) - 40, [(5, 5), (4, 4), (4, 4)])
    psf = diffraction_psf(Microscope(1.2, 0.52, 1.333, 1.333), (0.3, 0.12, 0.12), (39, 95, 95))
    f = np.float32(counted(20 * signal.fftconvolve(scene, psf, "same"), 9))
    tifffile.imwrite("in.tif", f - OFFSET)
    optics = "--na 1.2 --wavelength 520 --immersion water --spacing 0.3,0.12,0.12"
    report = restore(f"deblur in.tif {optics} -o out.npy --plot plot.png --json").report
    out = np.load("out.npy")
    assert report["converged"]
    assert out.min() >= 0
    assert gain(out, f - OFFSET, 20 * scene) > 3
    assert Path("plot.png").stat().st_size


def test_a_file_gives_its_own_optics_for_each_channel_and_to_tiles(restore):
    channels = {"EmissionWavelength": [450.0, 650.0], "AcquisitionMode": ["WideField"] * 2}
    sizes = {"PhysicalSizeX": 0.08, "PhysicalSizeY": 0.08}
    f = counted(np.stack([blurred(cells(1, (110, 660)), gaussian(1, 1))] * 2), 1)
    tifffile.imwrite("in.ome.tif", f, metadata={"axes": "CYX", "Channel": channels, **sizes})
    line = "deblur in.ome.tif --na 1.3 --potential tv --model iso --alpha 20000 --max-iter 100"
    assert "650 nm" in restore(f"{line} -o whole.npy --save-psf psf.npy").err
    blue, red = np.load("psf.npy")
    assert red.sum() / blue.sum() == pytest.approx((650 / 450) ** 2, rel=0.1)
    assert "tiles" in restore(f"{line} -o tiled.npy --max-memory 8M").err
    assert np.abs(np.load("tiled.npy").astype(int) - np.load("whole.npy")).mean() < 1


def test_rl_is_the_iteration_that_scikit_image_runs():
    f = blurred(np.pad(cells(2, (40, 40)), 30), PSF).clip(0)
    ours = deblur(f, psf=PSF, algorithm="rl", max_iter=25, boundary="periodic", precision="float64")
    assert ours.image == pytest.approx(richardson_lucy(f, PSF, 25, clip=False), abs=0.01)
    assert (ours.iterations, ours.notes) == (25, [])
    assert np.array_equal(deblur(f, **ours.config).image, ours.image)
    assert deblur(f, psf=PSF, algorithm="rl", alpha=3).notes == ["ignored --alpha: rl has no prior"]


def test_rl_has_no_ringing_at_an_unknown_border():
    f = counted(blurred(cells(2), PSF), 2)
    assert gain(deblur(f, psf=PSF, algorithm="rl", max_iter=15).image, f, cells(2) + OFFSET) > 1.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"na": 1.4}, "needs --wavelength and --spacing"),
        ({"na": 1.4, "wavelength": 0.52}, "nanometres"),
        ({"na": 1.4, "wavelength": 520, "spacing": "100,100"}, "micrometres"),
        ({"na": 1.4, "wavelength": 520, "spacing": "0.1,0.1", "immersion": "water"}, "index above"),
        ({"na": 1.4, "wavelength": "461,520", "spacing": "0.1,0.1"}, "2 values"),
        ({"na": 1.4, "blur": "disk,2"}, "keep one"),
        ({"psf": PSF, "psf_channel": 2}, "--psf-channel"),
        ({"psf": PSF, "psf_spacing": "1,1"}, "give --spacing"),
    ],
)
def test_what_cannot_be_meant_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        deblur(np.ones((16, 16)), **options)


def test_denoising_takes_nothing_of_a_blur():
    for options in ({"na": 1.4}, {"raw_psf": True}, {"algorithm": "rl"}):
        with pytest.raises(InputError, match=r"deblur|needs a blur"):
            denoise(np.ones((16, 16)), **options)
