from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.encaps import encapsulate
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
