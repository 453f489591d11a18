"""MAT-files, written and read back by SciPy, and by hdf5storage for version 7.3."""

import struct
from pathlib import Path

import hdf5storage
import numpy as np
import pytest
import scipy.io
from PIL import Image

from tests.files.support import COPY, is_cleaner, scene, smooth

VERSIONS = ["4", "6", "7", "7.3"]


def save(version, **variables):
    if version == "7.3":
        hdf5storage.savemat("in.mat", variables, store_python_metadata=False)
    else:
        scipy.io.savemat(
            "in.mat", variables, format="4" if version == "4" else "5", do_compression=version == "7"
        )


def load(path):
    return hdf5storage.loadmat(path)


@pytest.mark.parametrize("version", VERSIONS)
def test_text_and_truth_values_are_left_alone(restore, version, rng):
    observed, clean = scene(dtype="f8")
    others = {
        "notes": rng.choice(list("abcxyz"), (12, 16)),
        "rate": np.array([[2.5]]),
        "spectrum": observed * 1j,
    }
    others |= {} if version == "4" else {"inside": observed > 0.5}
    save(version, photo=observed, **others)
    assert restore(smooth(1), "in.mat", "-o", "out.mat").code == 0
    before, after = load("in.mat"), load("out.mat")
    assert is_cleaner(after["photo"], observed, clean)
    for name in others:
        assert after[name].dtype == before[name].dtype
        assert np.array_equal(after[name], before[name])
    assert Path("out.mat").read_bytes().startswith(b"MATLAB 7.3" if version == "7.3" else b"MATLAB 5.0")


@pytest.mark.parametrize("version", VERSIONS[1:])
def test_a_colour_picture_comes_out_upright(restore, version, rng):
    save(version, photo=(pixels := rng.integers(0, 256, (9, 14, 3), "u1")))
    assert restore(COPY, "in.mat", "-o", "out.png").code == 0
    assert np.array_equal(Image.open("out.png"), pixels)
    assert restore(COPY, "out.png", "-o", "new.mat") == (0, "", "")
    assert np.array_equal(load("new.mat")["data"], pixels)


@pytest.mark.parametrize("version", VERSIONS[1:])
@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_images_inside_structures_and_cells(restore, version, dtype):
    observed, clean = scene((21, 27), 9000, "u2")
    cells = np.empty((1, 2), object)
    cells[0, :] = ["first", observed]
    save(version, scan={"pixels": observed, "name": "seven"}, cells=cells)
    assert restore(smooth(0.14), "in.mat", "-o", "out.mat", "--dtype", dtype).code == 0
    after = load("out.mat")
    scan = after["scan"].ravel()[0]
    for image in (scan["pixels"], after["cells"][0, 1]):
        assert image.dtype == dtype
        assert is_cleaner(image, observed, clean)
    assert scan["name"].item() == "seven"


@pytest.mark.parametrize("version", VERSIONS)
def test_a_vector_is_a_signal(restore, version):
    observed, clean = scene((200,), dtype="f8")
    save(version, trace=observed[None])
    assert restore(smooth(4), "in.mat", "-o", "out.mat", "--steps", "steps.csv").code == 0
    assert is_cleaner(load("out.mat")["trace"][0], observed, clean)


@pytest.mark.parametrize("name", ["test3dmatrix_6.1_SOL2", "test3dmatrix_7.4_GLNX86", "testdouble_4.2c_SOL2"])
def test_files_that_matlab_wrote(restore, name):
    path = Path(scipy.io.matlab.__file__).parent / "tests" / "data" / f"{name}.mat"
    if not path.is_file():
        pytest.skip("this SciPy comes without its sample files")
    assert restore(COPY, path, "-o", "out.mat").code == 0
    key = name.partition("_")[0]
    assert scipy.io.loadmat("out.mat")[key] == pytest.approx(scipy.io.loadmat(path)[key], abs=1e-6)


@pytest.mark.parametrize("version", VERSIONS[:3])
def test_a_file_that_declares_more_than_it_holds(restore, version):
    save(version, photo=scene()[0])
    data = Path("in.mat").read_bytes()
    larger = data.replace(struct.pack("<ii", 24, 28), struct.pack("<ii", 30_000, 30_000))
    for damaged in {data[:-40], larger} - {data}:
        Path("in.mat").write_bytes(damaged)
        assert restore(COPY, "in.mat", "-o", "out.mat").refused("in.mat")
