from pathlib import Path

import nibabel
import numpy as np
from PIL import Image

from tests.replacing.containers import RUN, image, write_slice


def series(folder, count=3):
    Path(folder).mkdir(parents=True)
    for number in range(count):
        write_slice(f"{folder}/IM{number}", image(number), 1, number)


def picture(path):
    Image.fromarray(np.uint8(200 * image(0))).save(path)


def names_in(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_a_series_with_no_endings_is_found_beside_its_preview(restore):
    series("study/ct")
    picture("study/ct/preview.jpg")
    finished = restore(f"{RUN} study/ct -o ct.nii")
    assert nibabel.load("ct.nii").shape == (21, 17, 3)
    assert "left out what is no DICOM image: preview.jpg" in finished.err
    assert restore(f"{RUN} study -o out").code == 0
    assert names_in("out/ct") == ["IM0", "IM1", "IM2"]


def test_a_stray_slice_does_not_make_a_series_of_a_folder_of_pictures(restore):
    series("photos", 1)
    for name in "ab":
        picture(f"photos/{name}.png")
    assert "left out IM0" in restore(f"{RUN} photos -o out").err
    assert names_in("out") == ["a.png", "b.png"]


def test_a_folder_run_says_what_it_leaves_out(restore):
    Path("photos/older").mkdir(parents=True)
    picture("photos/a.png")
    for name in ("b.mov", ".hidden"):
        Path("photos", name).write_text("x")
    for line in (f"{RUN} photos", f"{RUN} photos", "sweep photos --potential tv --grid alpha=5 --no-figures"):
        finished = restore(f"{line} -o photos/out")
        assert (finished.code, "photos: left out b.mov, older/. " in finished.err) == (0, True)


def test_a_heic_is_left_out_of_a_folder_without_its_extra(restore, monkeypatch):
    monkeypatch.setattr("restore_cli.batch.naming.find_spec", lambda name: None)
    Path("phone").mkdir()
    np.save("phone/a.npy", np.eye(9))
    Path("phone/b.heic").write_bytes(b"a picture")
    finished = restore("denoise phone -o out --potential tv --alpha 5")
    assert (finished.code, "left out b.heic" in finished.err, "[heic]" in finished.err) == (0, True, True)
