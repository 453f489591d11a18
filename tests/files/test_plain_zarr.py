"""Zarr arrays that are no OME images: their blanks, their scale, and those that are no measurements."""

import base64
import struct

import h5py
import numpy as np
import pytest
import zarr

from tests.files.support import COPY, is_cleaner, scene, smooth


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(("dtype", "fill"), [("f4", -9999), ("f4", np.nan), ("u2", 65535)])
def test_the_fill_value_stays_blank(restore, version, dtype, fill):
    observed, clean = scene(top=9000, dtype=dtype)
    settings = {"chunks": (8, 8), "fill_value": fill, "zarr_format": version}
    zarr.create_array("in.zarr", shape=observed.shape, dtype=dtype, **settings)[10:] = observed[10:]
    line = smooth(0.14 if dtype == "u2" else 9000)
    assert restore(line, "in.zarr", "-o", "out.zarr") == (0, "", "")
    after = zarr.open("out.zarr")[:]
    assert np.array_equal(after[:10], np.full((10, 28), fill), equal_nan=True)
    assert is_cleaner(after[10:], observed[10:], clean[10:])
    assert restore(line, "in.zarr", "-o", "wide.zarr", "--dtype", "float64").code == 0
    wide = zarr.open("wide.zarr")
    assert np.array_equal(wide[:10], np.full((10, 28), wide.fill_value), equal_nan=True)


def test_hdf5_has_a_fill_value_too(restore):
    observed, clean = scene()
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("image", observed.shape, "f4", fillvalue=-9999)[10:] = observed[10:]
    assert restore(smooth(1), "in.h5", "-o", "out.npy").code == 0
    assert np.isnan(np.load("out.npy")[:10]).all()
    assert is_cleaner(np.load("out.npy")[10:], observed[10:], clean[10:])


def test_zero_is_a_measurement(restore):
    samples = np.full((24, 28), 9, "u1")
    samples[5, 5] = 0
    zarr.create_array("in.zarr", data=samples)
    restore("denoise in.zarr -o out.npy --potential tv --alpha 1")
    assert np.load("out.npy")[5, 5] == 9


def test_the_attributes_that_xarray_writes(restore):
    observed, _ = scene(top=9000, dtype="i2")
    observed[0] = -1
    group = zarr.create_group("in.zarr")
    group.create_array("packed", data=observed, attributes={"_FillValue": -1, "scale_factor": 0.5})
    mark = base64.b64encode(struct.pack("<d", -1)).decode()
    group.create_array(
        "plain", data=np.where(observed < 0, -1, observed / 2), attributes={"_FillValue": mark}
    )
    assert restore(COPY, "in.zarr", "-o", "out.zarr", "--dtype", "float32").code == 0
    for array in zarr.open("out.zarr").array_values():
        assert "scale_factor" not in array.attrs
        assert array[1:] == pytest.approx(observed[1:] / 2, abs=0.01)
        assert np.array_equal(array[0], np.full(28, array.fill_value), equal_nan=True)


@pytest.mark.parametrize("version", [2, 3])
def test_masks_coordinates_and_tables_are_left_alone(restore, version):
    observed, clean = scene()
    root = zarr.create_group("in.zarr", zarr_format=version)
    root.create_array("raw", data=observed, attributes={"coordinates": "nav"})
    described = {"multiscales": [{"datasets": [{"path": "0"}]}]}
    root.create_group("Position 1", attributes=described).create_array("0", data=observed)
    table = root.create_group("counts", attributes={"encoding-type": "anndata"})
    table.create_array("names", shape=(2,), dtype=str)[:] = ["a", "b"]
    others = ["mask", "nav", "labels/cells", "tables/wells/X", "counts/X"]
    for name in others:
        root.create_array(name, data=observed)
    root.create_array("matrix", data=observed[:4, :4])
    assert "did not restore" in restore(smooth(1), "in.zarr", "-o", "out.zarr").err
    after = zarr.open("out.zarr")
    assert all(is_cleaner(after[name][:], observed, clean) for name in ("raw", "Position 1/0"))
    assert all(np.array_equal(after[name][:], observed) for name in others)
    assert np.array_equal(after["matrix"][:], observed[:4, :4])
    restore(smooth(1), "in.zarr", "-o", "mask.npy", "--dataset", "mask")
    assert is_cleaner(np.load("mask.npy"), observed, clean)
