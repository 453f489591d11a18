import gzip
import warnings
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.encaps import encapsulate, generate_frames
from pydicom.pixels import apply_modality_lut

from tests.files.support import COPY, is_cleaner, listing, scene, smooth

LEVEL = 2000 / 65535


def slice_of(samples, height=0.0, **attributes):
    dataset = pydicom.Dataset()
    dataset.set_pixel_data(samples, "MONOCHROME2", 16)
    dataset.update({"SOPClassUID": uid.CTImageStorage, "Modality": "CT", "PatientID": "7"})
    dataset.update({"StudyInstanceUID": "1.2", "SeriesInstanceUID": "1.2.3", "SeriesNumber": 2})
    dataset.update(
        {"ImageType": ["ORIGINAL", "PRIMARY", "AXIAL"], "RescaleSlope": 2, "RescaleIntercept": -1024}
    )
    dataset.update({"PixelSpacing": [0.5, 0.8], "ImagePositionPatient": [10, 20, height]})
    dataset.update({"ImageOrientationPatient": [1, 0, 0, 0, 1, 0], **attributes})
    return dataset


def save(dataset, path):
    Path(path).parent.mkdir(exist_ok=True)
    dataset.save_as(path, enforce_file_format=True)


def values(path):
    dataset = pydicom.dcmread(path)
    return apply_modality_lut(dataset.pixel_array, dataset)


def test_a_slice_becomes_a_derived_image(restore):
    observed, clean = scene(top=2000, dtype="i2")
    observed[:4] = -2000
    before = slice_of(observed)
    before.add_new("PixelPaddingValue", "SS", -2000)
    save(before, "in.dcm")
    assert restore(smooth(LEVEL), "in.dcm", "-o", "out.dcm") == (0, "", "")
    after = pydicom.dcmread("out.dcm")
    for name in (
        "PixelSpacing",
        "ImagePositionPatient",
        "RescaleIntercept",
        "PixelPaddingValue",
        "StudyInstanceUID",
    ):
        assert after[name] == before[name]
    assert after.ImageType == ["DERIVED", "SECONDARY", "AXIAL"]
    assert after.SeriesInstanceUID.is_valid
    assert after.SeriesInstanceUID != before.SeriesInstanceUID
    assert after.file_meta.MediaStorageSOPInstanceUID == after.SOPInstanceUID != before.SOPInstanceUID
    assert after.SourceImageSequence[0].ReferencedSOPInstanceUID == before.SOPInstanceUID
    assert (after.pixel_array[:4] == -2000).all()
    assert is_cleaner(after.pixel_array[4:], observed[4:], clean[4:])
    restore(COPY, "in.dcm", "-o", "out.npy")
    assert np.load("out.npy")[4:] == pytest.approx(values("in.dcm")[4:], abs=0.02)


@pytest.mark.parametrize(
    "syntax", [uid.RLELossless, uid.JPEGLosslessSV1, uid.JPEGLSLossless, uid.ImplicitVRLittleEndian]
)
def test_transfer_syntaxes(restore, syntax):
    dataset = slice_of(samples := scene(top=2000, dtype="u2")[0])
    if syntax == uid.RLELossless:
        dataset.compress(syntax)
    elif syntax.is_compressed:
        encode = imagecodecs.jpegls_encode if syntax == uid.JPEGLSLossless else imagecodecs.ljpeg_encode
        dataset.PixelData = encapsulate([bytes(encode(samples))])
    dataset.file_meta.TransferSyntaxUID = syntax
    save(dataset, "in.dcm")
    assert restore(COPY, "in.dcm", "-o", "out.dcm").code == 0
    assert np.array_equal(pydicom.dcmread("out.dcm").pixel_array, samples)


def series(slopes=(2,) * 6):
    """Neither names nor numbers are in the order of the slices."""
    observed, clean = scene((6, 16, 20), 2000, "i2")
    names = ["e", "a", "f", "c", "b", "d"]
    for k, name in enumerate(names):
        save(slice_of(observed[k], 2.5 * k, RescaleSlope=slopes[k], InstanceNumber=k * 5 % 6), f"ct/{name}")
    return names, observed, clean


def test_a_folder_is_one_volume_and_a_new_series(restore):
    names, observed, clean = series()
    for _ in range(2):  # the second run replaces the first
        config = restore(smooth(LEVEL), "ct", "-o", "out/", "--json").report["config"]
    assert (config["axes"], config["spacing"], listing()) == ("ZYX", [2500, 500, 800], ["ct", "out"])
    after = [pydicom.dcmread(f"out/{name}") for name in names]
    assert len({one.SeriesInstanceUID for one in after}) == 1
    assert len({one.SOPInstanceUID for one in after}) == 6
    assert [one.ImagePositionPatient[2] for one in after] == [2.5 * k for k in range(6)]
    assert is_cleaner(np.array([one.pixel_array for one in after]), observed, clean)


def test_a_series_to_nifti_keeps_its_place_in_the_patient(restore):
    _, observed, _ = series()
    restore(COPY, "ct", "-o", "out.nii")
    after = nibabel.load("out.nii")
    assert after.affine @ [1, 2, 3, 1] == pytest.approx([-10.8, -21, 7.5, 1])
    assert np.array_equal(after.get_fdata().T, observed * 2.0 - 1024)


def test_slices_with_scales_of_their_own(restore):
    names, _, _ = series(slopes=(1, 2, 3, 0.5, 1, 2))
    assert restore(COPY, "ct", "-o", "out") == (0, "", "")
    assert all(np.array_equal(values(f"out/{name}"), values(f"ct/{name}")) for name in names)


def test_two_series_in_a_folder(restore):
    series()
    save(
        slice_of(scene(top=2000, dtype="i2")[0], SeriesInstanceUID="1.2.4", SeriesDescription="scout"), "ct/s"
    )
    assert restore(COPY, "ct", "-o", "out.nii").refused("--dataset", "scout")
    restore(COPY, "ct", "-o", "out")
    assert listing("out") == listing("ct")


def test_a_series_never_replaces_other_files_and_a_damaged_one_leaves_nothing(restore):
    series()
    Path("out").mkdir()
    Path("out/notes.txt").touch()
    assert restore(COPY, "ct", "-o", "out").refused("out", "other files")
    assert restore(COPY, "ct", "-o", "ct").refused("--overwrite-input")
    Path("ct/c").write_bytes(Path("ct/c").read_bytes()[:-100])
    assert restore(COPY, "ct", "-o", "new").refused("ct")
    assert (listing(), listing("out")) == (["ct", "out"], ["notes.txt"])


def test_frames_in_one_file(restore):
    save(slice_of(frames := scene((3, 9, 11), 2000, "u2")[0], FrameTime=40), "in.dcm")
    assert restore(COPY, "in.dcm", "-o", "out.dcm", "--json").report["config"]["axes"] == "TYX"
    assert np.array_equal(pydicom.dcmread("out.dcm").pixel_array, frames)


CODECS = {
    uid.JPEG2000Lossless: lambda frame: imagecodecs.jpeg2k_encode(frame, reversible=True, codecformat="j2k"),
    uid.HTJ2KLossless: lambda frame: imagecodecs.htj2k_encode(frame, reversible=True),
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
}


@pytest.mark.parametrize("syntax", CODECS)
@pytest.mark.parametrize(("dtype", "colours"), [("u1", 3), ("u2", 3), ("i2", 1)])
def test_compressed_frames_of_every_type(restore, rng, syntax, dtype, colours):
    if syntax == uid.HTJ2KLossless and "htj2k_encode" not in dir(imagecodecs):
        pytest.skip("this imagecodecs decodes high-throughput JPEG 2000, but cannot make the file")
    low, high = {"u1": (0, 256), "u2": (0, 4096), "i2": (-2048, 2048)}[dtype]
    samples = rng.integers(low, high, (2, 40, 48, colours), dtype).squeeze()
    dataset = pydicom.Dataset()
    dataset.set_pixel_data(samples, "RGB" if colours == 3 else "MONOCHROME2", 8 if dtype == "u1" else 12)
    unsigned = samples.view("u2") % 4096 if dtype == "i2" else samples
    dataset.PixelData = encapsulate([bytes(CODECS[syntax](frame)) for frame in unsigned])
    dataset.SOPClassUID, dataset.file_meta.TransferSyntaxUID = uid.SecondaryCaptureImageStorage, syntax
    save(dataset, "in.dcm")
    assert restore(COPY, "in.dcm", "-o", "out.dcm").code == 0
    assert np.array_equal(pydicom.dcmread("out.dcm").pixel_array, samples)


def test_the_public_high_throughput_jpeg_2000(restore, public_data):
    path = public_data / "formats" / "misread" / "HTJ2KLossless_08_RGB.dcm"
    assert restore(COPY, path, "-o", "out.dcm").code == 0
    [frame] = generate_frames(pydicom.dcmread(path).PixelData, number_of_frames=1)
    assert np.array_equal(pydicom.dcmread("out.dcm").pixel_array, imagecodecs.jpeg2k_decode(frame))


def mosaic(seed=0, **attributes):
    """A scanner's header that nibabel ships, for 48 slices of 12×10 in a frame of 7×7 tiles."""
    with gzip.open(Path(nibabel.__file__).parent / "nicom/tests/data/siemens_dwi_0.dcm.gz") as file:
        dataset = pydicom.dcmread(file)
    observed, clean = scene((49, 12, 10), 2000, "u2", seed)
    observed[48] = 0
    frame = observed.reshape(7, 7, 12, 10).swapaxes(1, 2).reshape(84, 70)
    dataset.update({"Rows": 84, "Columns": 70, "PixelData": frame.tobytes(), **attributes})
    return dataset, observed[:48], clean[:48]


def by_nibabel(path):
    with warnings.catch_warnings(action="ignore"):
        from nibabel.nicom.dicomwrappers import wrapper_from_file
    return wrapper_from_file(path)


@pytest.mark.parametrize("is_reversed", [False, True])
def test_a_mosaic_is_a_volume_in_its_true_place(restore, is_reversed):
    dataset, observed, _ = mosaic()
    if is_reversed:  # so that the slices follow one another against the cross product of rows and columns
        dataset.ImageOrientationPatient[0] = -1
    save(dataset, "in.dcm")
    assert restore(COPY, "in.dcm", "-o", "out.nii").code == 0
    after, expected = nibabel.load("out.nii"), by_nibabel("in.dcm")
    assert np.array_equal(after.get_fdata(), expected.get_data().swapaxes(0, 1))
    assert np.array_equal(after.get_fdata().T, observed)
    assert after.affine == pytest.approx(np.diag([-1, -1, 1, 1]) @ expected.affine[:, [1, 0, 2, 3]], abs=1e-3)


def test_a_series_of_mosaics_is_volumes_in_time_and_stays_mosaics(restore):
    made = [mosaic(k, InstanceNumber=k, ImagePositionPatient=[0, 0, 0.1 * k]) for k in range(2)]
    for k, (dataset, _, _) in enumerate(made):
        save(dataset, f"epi/{k}.dcm")
    assert restore(smooth(LEVEL), "epi", "-o", "out", "--json").report["config"]["axes"] == "TZYX"
    for k, (_, observed, clean) in enumerate(made):
        assert is_cleaner(by_nibabel(f"out/{k}.dcm").get_data().transpose(2, 0, 1), observed, clean)
        assert not pydicom.dcmread(f"out/{k}.dcm").pixel_array[-12:, -10:].any()


def test_a_mosaic_without_its_private_tags(restore):
    dataset, _, _ = mosaic()
    del dataset[0x0029_0000:0x002A_0000]
    save(dataset, "counted.dcm")
    dataset.remove_private_tags()
    save(dataset, "bare.dcm")
    restore(COPY, "counted.dcm", "-o", "counted.nii")
    assert "mosaic" in restore(COPY, "bare.dcm", "-o", "bare.nii").err
    assert (nibabel.load("counted.nii").shape, nibabel.load("bare.nii").shape) == ((10, 12, 48), (70, 84))
    assert not nibabel.load("bare.nii").affine[:3, 3].any()
