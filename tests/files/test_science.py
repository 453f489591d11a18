"""FITS, NIfTI and MRC. Their libraries write the inputs and read the results."""

import gzip
import io
import sys
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import pytest
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from PIL import Image

from tests.files.support import COPY, is_cleaner, listing, scene, smooth

SKY = {
    "CTYPE1": "RA---TAN",
    "CTYPE2": "DEC--TAN",
    "CRVAL1": 80.0,
    "CRVAL2": -5.0,
    "CDELT1": -0.001,
    "BUNIT": "Jy",
}
AFFINE = np.array([[-2, 0, 0, 30], [0, 0, 5, -40], [0, 2, 0, 10], [0, 0, 0, 1]], float)


def observation(name="in.fits"):
    first, second = scene()[0], scene((16, 20), seed=1)[0]
    first[3, 4] = np.nan
    table = fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1, 2])])
    science = [
        fits.ImageHDU(one, fits.Header(SKY), "SCI", ver=k + 1) for k, one in enumerate((first, second))
    ]
    hdus = [
        fits.PrimaryHDU(header=fits.Header({"OBJECT": "M42"})),
        science[0],
        fits.ImageHDU(first, name="ERR"),
    ]
    fits.HDUList([*hdus, table, science[1]]).writeto(name, checksum=True)


@pytest.mark.parametrize("suffix", ["fits", "fits.gz"])
def test_fits_keeps_every_hdu_and_restores_the_science(restore, suffix):
    observation(f"in.{suffix}")
    assert "ERR" in restore(smooth(1), f"in.{suffix}", "-o", f"out.{suffix}").err
    with fits.open(f"in.{suffix}") as before, fits.open(f"out.{suffix}", checksum=True) as after:
        after.verify("exception")
        assert all(fits.HDUDiff(before[k], after[k]).identical for k in (0, 2, 3))
        assert WCS(after[4].header).wcs.compare(WCS(before[4].header).wcs)
        assert (after[1].header["BUNIT"], after[1].header["HISTORY"][0][:7]) == ("Jy", "restore")
        assert np.argwhere(np.isnan(after[1].data)).tolist() == [[3, 4]]
        assert is_cleaner(after[4].data, before[4].data, scene((16, 20))[1])


def test_fits_dataset(restore):
    observation()
    assert restore(COPY, "in.fits", "-o", "out.npy").refused(
        "--dataset", "1 (SCI,1 24×28)", "4 (SCI,2 16×20)"
    )
    assert "WCS" in restore(COPY, "in.fits", "-o", "out.npy", "--dataset", "sci,2").err
    assert np.load("out.npy") == pytest.approx(fits.getdata("in.fits", 4), abs=1e-5)
    restore(smooth(1), "in.fits", "-o", "out.fits", "--dataset", "4")
    assert [pair[0] for pair in fits.FITSDiff("in.fits", "out.fits").diff_hdus] == [4]


def test_a_report_on_several_images_repeats_the_run(restore):
    observation()
    report = restore(smooth(1), "in.fits", "-o", "out.fits", "--json").report
    assert [one["dataset"] for one in report["datasets"]] == ["1", "4"]
    assert report["energy"] == pytest.approx(sum(one["energy"] for one in report["datasets"]))
    Path("run.json").write_text(str(report["config"]).replace("None", "null"))
    restore("denoise in.fits -c run.json -o again.fits")
    assert np.array_equal(fits.getdata("again.fits", 4), fits.getdata("out.fits", 4))


@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "u4", "f8"])
@pytest.mark.parametrize("source", ["in.fits", "in.npy"])
def test_fits_of_every_type(restore, dtype, source):
    samples = scene((2, 9, 11), 100, dtype)[0]
    np.save(source, samples) if source == "in.npy" else fits.writeto(source, samples)
    assert restore(COPY.replace("1e12", "1e18"), source, "-o", "out.fits").code == 0
    after = fits.getdata("out.fits")
    assert (after.dtype.name, after) == (samples.dtype.name, pytest.approx(samples))


def test_fits_scaling_and_blanks(restore):
    stored = scene(top=20000, dtype="i2")[0]
    stored[:5] = -32768
    hdu = fits.PrimaryHDU(stored)
    hdu.header.update(BSCALE=0.05, BZERO=1500.0, BLANK=-32768)
    hdu.writeto("in.fits")
    values = pytest.approx(fits.getdata("in.fits"), abs=0.01, nan_ok=True)
    for output, more in (("out.fits", ""), ("float.fits", "--dtype float32"), ("wide.fits", "--dtype int32")):
        restore(f"{COPY} in.fits -o {output} {more}")
        assert fits.getdata(output) == values
    assert [fits.getheader("out.fits")[key] for key in ("BITPIX", "BSCALE", "BZERO")] == [16, 0.05, 1500]
    restore(COPY, "in.fits", "-o", "out.tif")
    assert tifffile.imread("out.tif") == values
    restore(COPY, "in.fits", "-o", "byte.fits", "--dtype", "uint8")
    assert fits.getdata("byte.fits")[5:] == pytest.approx(fits.getdata("in.fits")[5:], abs=2)


def test_fits_with_a_card_that_breaks_the_standard(restore):
    fits.writeto("in.fits", scene()[0], fits.Header({"SITE": "48 d N", "OBJECT": "M42"}))
    Path("in.fits").write_bytes(Path("in.fits").read_bytes().replace(b"48 d N", b"48\t\xb0 N"))
    assert restore(COPY, "in.fits", "-o", "out.fits") == (0, "", "")
    assert [fits.getheader("out.fits")[key] for key in ("SITE", "OBJECT")] == ["48   N", "M42"]


def test_tile_compressed_fits(restore):
    samples = scene(top=60000, dtype="u2")[0]
    fits.CompImageHDU(samples, fits.Header(SKY)).writeto("in.fits")
    assert "fpack" in restore(COPY, "in.fits", "-o", "out.fits").err
    after, header = fits.getdata("out.fits", 1, header=True)
    assert (header["CRVAL1"], after.tolist()) == (80, samples.tolist())


def test_measurements_are_stretched_into_a_picture_and_not_clipped(restore):
    fits.writeto("in.fits", values := scene(top=1e-12)[0])
    assert "stretched" in restore(COPY.replace("1e12", "1e24"), "in.fits", "-o", "out.png").err
    assert np.corrcoef(np.ravel(Image.open("out.png")), values.ravel() * 1e12)[0, 1] > 0.9999


@pytest.mark.parametrize(
    ("kind", "name", "order"),
    [
        (nibabel.Nifti1Image, "nii.gz", "<"),
        (nibabel.Nifti1Image, "nii", ">"),
        (nibabel.Nifti2Image, "nii", "<"),
    ],
)
def test_nifti_keeps_affine_scaling_and_header(restore, kind, name, order):
    observed, clean = scene((14, 12, 10), 9000, "i2")
    image = kind(np.stack([observed] * 2, -1), AFFINE, kind.header_class(endianness=order), dtype="i2")
    image.header.set_slope_inter(0.5, -10)
    image.header.set_xyzt_units("mm", "msec")
    image.header["descrip"] = b"a scan"
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"kept"))
    image.to_filename(f"in.{name}")
    config = restore(smooth(0.14), f"in.{name}", "-o", f"out.{name}", "--json").report["config"]
    assert (config["axes"], config["spacing"]) == ("TZYX", [5000, 2000, 2000])
    before, after = nibabel.load(f"in.{name}"), nibabel.load(f"out.{name}")
    assert (after.header, after.header.extensions) == (before.header, before.header.extensions)
    assert is_cleaner(after.get_fdata()[..., 1], before.get_fdata()[..., 1], clean * 0.5 - 10)
    restore(COPY, f"in.{name}", "-o", "float.nii", "--dtype", "float32")
    assert nibabel.load("float.nii").get_fdata() == pytest.approx(before.get_fdata(), abs=0.01)


def test_mrc_keeps_voxels_axis_order_origin_and_extended_header(restore):
    observed, clean = scene((10, 12, 14))
    with mrcfile.new("in.map", observed) as file:
        file.set_extended_header(np.frombuffer(b"X, Y, Z".ljust(80), "V1"))
        file.header.exttyp, file.header.origin = b"CCP4", (1, 2, 3)
        file.header.mapc, file.header.mapr, file.header.maps = 3, 1, 2
        file.voxel_size = (1, 2, 4)
    config = restore(smooth(1), "in.map", "-o", "out.mrc", "--json").report["config"]
    assert (config["axes"], config["spacing"]) == ("YXZ", pytest.approx([4e-4, 2e-4, 1e-4]))
    assert mrcfile.validate("out.mrc")
    with mrcfile.open("out.mrc") as after:
        assert (after.voxel_size.item(), after.header.origin.item()) == ((1, 2, 4), (1, 2, 3))
        assert (after.header.mapc, after.extended_header.tobytes()[:7]) == (3, b"X, Y, Z")
        assert is_cleaner(after.data, observed, clean)


def test_a_volume_keeps_its_voxels_through_every_format(restore):
    np.save("in.npy", volume := scene((5, 9, 11), 9000, "u2")[0])
    restore(COPY, "in.npy", "--axes", "ZYX", "--spacing", "3,2,1", "-o", previous := "0.mrc")
    assert mrcfile.validate(previous)
    for name in ("1.h5", "2.ome.zarr", "3.ome.tif", "4.dcm", "5.nii.gz"):
        assert restore(COPY, previous, "-o", name).code == 0
        previous = name
    last = nibabel.load(previous)
    assert last.header.get_zooms() == pytest.approx((0.001, 0.002, 0.003))
    assert np.array_equal(last.get_fdata().T, volume)


def small_file(name):
    volume = scene((10, 30, 30))[0]
    if "nii" in name:
        nibabel.Nifti1Image(volume, AFFINE).to_filename(name)
    else:
        fits.writeto(name, volume) if "fits" in name else mrcfile.write(name, volume)


@pytest.mark.parametrize("name", ["in.fits", "in.fits.gz", "in.nii", "in.nii.gz", "in.mrc"])
@pytest.mark.parametrize("kept", [0.01, 0.6])
def test_a_truncated_file_is_refused(restore, name, kept):
    small_file(name)
    Path(name).write_bytes(Path(name).read_bytes()[: int(kept * Path(name).stat().st_size)])
    assert restore(COPY, name, "-o", "out.npy").refused(name)
    assert listing() == [name]


@pytest.mark.parametrize("name", ["in.fits", "in.nii.gz", "in.mrc"])
def test_from_a_pipe(restore, monkeypatch, name):
    small_file(name)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path(name).read_bytes())))
    assert restore(COPY, "-", "-o", "piped.npy").code == restore(COPY, name, "-o", "named.npy").code == 0
    assert np.array_equal(np.load("piped.npy"), np.load("named.npy"))


def test_a_huge_volume_is_refused_from_its_header(restore):
    header = nibabel.Nifti1Header()
    header.set_data_shape((30000, 30000, 30000))
    Path("in.nii.gz").write_bytes(gzip.compress(header.binaryblock + bytes(100)))
    assert restore(COPY, "in.nii.gz", "-o", "out.nii").refused("too large", "GiB")


def test_a_missing_library_is_named_with_the_command_that_installs_it(restore, monkeypatch):
    small_file("in.nii")
    np.save("in.npy", scene()[0])
    monkeypatch.delitem(sys.modules, "restore_cli.files.science.nifti", raising=False)
    monkeypatch.setitem(sys.modules, "nibabel", None)
    for line in ("in.nii -o out.npy", "in.npy -o out.nii"):
        assert restore(f"{COPY} {line}").refused("nibabel", "pip install", "[formats]")


def test_a_batch_keeps_double_suffixes(restore):
    Path("scans").mkdir()
    small_file("scans/a.nii.gz")
    small_file("scans/b.mrc")
    restore(COPY, "scans", "-o", "same")
    restore(COPY, "scans", "-o", "other", "--format", "ome.tif")
    assert (listing("same"), listing("other")) == (["a.nii.gz", "b.mrc"], ["a.ome.tif", "b.ome.tif"])
