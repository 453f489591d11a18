"""HDF5 and OME-Zarr, which hold many arrays and may point at others."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import zarr

from tests.files.support import COPY, is_cleaner, listing, scene, smooth


def experiment():
    observed, clean = scene(top=9000, dtype="u2")
    with h5py.File("in.h5", "w") as file:
        file.attrs["title"] = "run 7"
        image = file.create_dataset("entry/image", data=observed, chunks=(8, 8), compression="gzip")
        image.attrs["units"] = "counts"
        file["entry/x"], file["entry/mask"], file["entry/matrix"] = np.arange(28.0), observed % 2, np.eye(3)
        file["entry/x"].make_scale("x")
        image.dims[1].attach_scale(file["entry/x"])
        file["plot/data"], file["soft"] = image, h5py.SoftLink("/entry/image")
    return observed, clean


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_hdf5_keeps_the_other_datasets_attributes_and_links(restore, dtype):
    observed, clean = experiment()
    assert restore(smooth(0.14), "in.h5", "-o", "out.h5", "--dtype", dtype).code == 0
    with h5py.File("out.h5") as after:
        image = after["entry/image"]
        assert is_cleaner(image[()], observed, clean)
        assert (image.dtype, image.chunks, image.compression) == (dtype, (8, 8), "gzip")
        assert (after.attrs["title"], image.attrs["units"]) == ("run 7", "counts")
        assert (after["plot/data"], after["soft"], image.dims[1][0]) == (image, image, after["entry/x"])
        assert np.array_equal(after["entry/mask"], observed % 2)
        assert np.array_equal(after["entry/matrix"], np.eye(3))


def test_hdf5_dataset_is_any_path_to_an_array(restore):
    observed, _ = experiment()
    for path, expected in (("/entry/x", np.arange(28.0)), ("plot/data", observed), ("soft", observed)):
        assert restore(COPY, "in.h5", "-o", "out.npy", "--dataset", path).code == 0
        assert np.load("out.npy") == pytest.approx(expected, abs=1e-6)
    assert restore(COPY, "in.h5", "-o", "out.npy", "--dataset", "entry").refused("entry/image (24×28)")


def pointing_at(other, kind):
    Path("data").mkdir(exist_ok=True)
    with h5py.File(Path("data", other), "w") as file:
        file["image"] = scene()[0]
    with h5py.File("data/in.h5", "w") as file:
        if kind == "link":
            file["image"] = h5py.ExternalLink(other, "image")
        elif kind == "raw":
            file.create_dataset("image", (24, 28), "u1", external=[(other, 0, 24 * 28)])
        else:
            layout = h5py.VirtualLayout((24, 28), "f4")
            layout[:] = h5py.VirtualSource(other, "image", (24, 28))
            file.create_virtual_dataset("image", layout)


@pytest.mark.parametrize("kind", ["link", "virtual"])
def test_hdf5_reads_files_beside_it_and_leaves_them_alone(restore, kind):
    pointing_at("part.h5", kind)
    before = Path("data/part.h5").read_bytes()
    assert restore(smooth(1), "data/in.h5", "-o", "data/out.h5").code == 0
    with h5py.File("data/out.h5") as after:
        assert is_cleaner(after["image"][()], *scene())
    assert Path("data/part.h5").read_bytes() == before


@pytest.mark.parametrize("kind", ["link", "virtual", "raw"])
def test_hdf5_cannot_lead_out_of_its_folder(restore, kind):
    pointing_at("../other.h5", kind)
    assert restore(COPY, "data/in.h5", "-o", "out.npy").refused("outside its")


def test_an_array_that_is_declared_but_not_stored_is_refused(restore):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset("image", (300_000, 300_000), "u1", chunks=(256, 256))
    zarr.create_array("in.zarr", shape=(300_000, 300_000), dtype="u1", chunks=(256, 256))
    for name in ("in.h5", "in.zarr"):
        assert restore(COPY, name, "-o", "out.npy").refused(name, "too large")


def plate(version=2, first_level="0"):
    observed, clean = scene((4, 21, 24), 9000, "u2")
    axes = [
        {"name": "c", "type": "channel"},
        *({"name": a, "type": "space", "unit": "nanometer"} for a in "zyx"),
    ]
    levels = [
        {"path": path, "coordinateTransformations": [{"type": "scale", "scale": [1, 900, 300 * k, 300 * k]}]}
        for k, path in ((1, first_level), (2, "1"))
    ]
    described = {
        "multiscales": [{"axes": axes, "datasets": levels}],
        "omero": {"channels": [{"label": "GFP"}]},
    }
    attributes = described if version == 2 else {"ome": {"version": "0.5", **described}}
    group = zarr.create_group("in.ome.zarr", zarr_format=version, attributes=attributes)
    group.create_array(
        "0", data=observed[None], chunks=(1, 2, 8, 8), shards=(1, 4, 16, 16) if version == 3 else None
    )
    group.create_array("1", data=np.zeros((1, 4, 10, 12), "u2"))
    group.create_group("labels").create_array("cells", data=observed % 3)
    return observed, clean


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_zarr_keeps_its_description_and_labels_and_gets_a_new_pyramid(restore, version, dtype):
    observed, clean = plate(version)
    config = restore(smooth(0.14), "in.ome.zarr/", "-o", "out.ome.zarr", "--json", "--dtype", dtype).report[
        "config"
    ]
    assert (config["axes"], config["spacing"]) == ("LZYX", pytest.approx([0.9, 0.3, 0.3]))
    before, after, top = (
        zarr.open("in.ome.zarr"),
        zarr.open("out.ome.zarr"),
        1 if dtype == "uint16" else 65535,
    )
    assert (dict(after.attrs), after["0"].chunks) == (dict(before.attrs), before["0"].chunks)
    assert is_cleaner(full := after["0"][0] * top, observed, clean)
    assert after["1"][0] * top == pytest.approx(full[:, :20].reshape(4, 10, 2, 12, 2).mean((2, 4)), abs=0.51)
    assert np.array_equal(after["labels/cells"][:], observed % 3)


def test_a_new_zarr_has_axes_scales_and_a_pyramid(restore):
    np.save("in.npy", pixels := scene((20, 600, 3), 200, "u1")[0])
    restore(COPY, "in.npy", "--spacing", "0.5,0.25", "-o", "out.ome.zarr")
    [described] = json.loads(Path("out.ome.zarr/.zattrs").read_text())["multiscales"]
    assert [(a["name"], a.get("unit")) for a in described["axes"]] == [
        ("c", None),
        ("y", "micrometer"),
        ("x", "micrometer"),
    ]
    scales = [level["coordinateTransformations"][0]["scale"] for level in described["datasets"]]
    assert scales == [[1, 0.5, 0.25], [1, 1, 0.5], [1, 2, 1]]
    assert np.array_equal(zarr.open("out.ome.zarr/0")[:], np.moveaxis(pixels, -1, 0))
    assert zarr.open("out.ome.zarr/2").shape == (3, 5, 150)


def test_a_zarr_is_whole_or_absent(restore, monkeypatch):
    plate()
    restore(COPY, "in.ome.zarr", "-o", "out.zarr")
    Path("out.zarr/stale").touch()

    def full_disk(*details):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("restore_cli.files.science.ome_zarr.writing.shrunk", full_disk)
        assert restore(smooth(0.14), "in.ome.zarr", "-o", "out.zarr").code == 1
    assert "stale" in listing("out.zarr")
    assert np.array_equal(zarr.open("out.zarr/0")[:], zarr.open("in.ome.zarr/0")[:])
    assert restore(COPY, "in.ome.zarr", "-o", "out.zarr").code == 0
    assert "stale" not in listing("out.zarr")
    assert listing() == ["in.ome.zarr", "out.zarr"]


def test_a_zarr_replaces_no_other_folder_and_is_not_written_into_its_input(restore):
    plate()
    Path("notes.zarr").mkdir()
    Path("notes.zarr/draft.txt").touch()
    assert restore(COPY, "in.ome.zarr", "-o", "notes.zarr").refused("notes.zarr")
    assert restore(COPY, "in.ome.zarr", "-o", "in.ome.zarr/0/out.zarr").refused("inside")
    assert restore(COPY, "in.ome.zarr", "-o", "results/").code == 0
    assert listing("results") == ["in.ome.zarr"]


@pytest.mark.parametrize("way", ["path", "link"])
def test_zarr_cannot_lead_out_of_its_folder(restore, way):
    plate(first_level="../other.zarr" if way == "path" else "0")
    zarr.create_array("other.zarr", data=np.ones((1, 4, 21, 24), "u2"))
    if way == "link":
        Path("in.ome.zarr/extra").symlink_to(Path("other.zarr/zarr.json").absolute())
    assert restore(COPY, "in.ome.zarr", "-o", "out.zarr").refused("outside its own folder")


def test_a_dataset_that_can_grow_still_can_in_another_type(restore):
    with h5py.File("in.h5", "w") as file:
        file.create_dataset(
            "frames", data=scene((2, 24, 28), 900, "u2")[0], maxshape=(None, 24, 28), chunks=(8, 24, 28)
        )
    assert restore("denoise in.h5 -o out.h5 --dtype float32").code == 0
    with h5py.File("out.h5") as file:
        assert (file["frames"].dtype, file["frames"].maxshape) == ("f4", (None, 24, 28))
