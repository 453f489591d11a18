"""Files that are read and written a piece at a time."""

import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from astropy.io import fits

from restore_cli.files.pictures import read_picture
from tests.files.support import COPY, listing, scene

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
QUICK = "denoise --potential tv --model iso --alpha 30 --noise 0.04 --max-iter 20 --tol 0"
LAYOUTS = {
    "strips": {"rowsperstrip": 7, "compression": "lzw", "predictor": True},
    "tiles": {"tile": (16, 32), "compression": "zstd"},
    "raw tiles": {"tile": (16, 16), "byteorder": ">"},
    "planes": {"planarconfig": "separate", "rowsperstrip": 5, "compression": "zlib"},
    "jpeg": {"tile": (16, 16), "compression": "jpeg"},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_window_of_a_tiff(tmp_path, rng, layout):
    shape = (2, 3, 37, 45) if layout == "planes" else (2, 37, 45, 3)
    pixels = rng.integers(0, 256, shape, "u1" if layout == "jpeg" else "u2")
    tifffile.imwrite(path := tmp_path / "in.tif", pixels, photometric="rgb", **LAYOUTS[layout])
    whole, samples = tifffile.imread(path), read_picture(str(path)).samples
    for _ in range(20):
        window = tuple(slice(*sorted(rng.choice(size + 1, 2, replace=False))) for size in shape)
        assert np.array_equal(samples[window], whole[window])


def scatter_strips(path):
    """Swaps the first two strips, and their offsets."""
    with tifffile.TiffFile(path, mode="r+") as file:
        page = file.pages[0]
        (first, second, *rest), length = page.dataoffsets, page.databytecounts[0]
        file.filehandle.seek(first)
        both = file.filehandle.read(2 * length)
        file.filehandle.seek(first)
        file.filehandle.write(both[length:] + both[:length])
        page.tags["StripOffsets"].overwrite((second, first, *rest))


def store(name, pixels):
    if name.endswith("h5"):
        with h5py.File(name, "w") as file:
            file.create_dataset("image", data=pixels, chunks=(64, 64), compression="gzip")
    elif name.endswith("zarr"):
        zarr.create_array(name, data=pixels, chunks=(128, 128))
    elif name.endswith("fits"):
        fits.writeto(name, pixels)
    elif name == "scattered.tif":
        tifffile.imwrite(name, pixels, rowsperstrip=100)
        scatter_strips(name)
    else:
        tifffile.imwrite(
            name,
            pixels,
            compression="zlib",
            **{"tile": (64, 64)} if name == "tiled.tif" else {"rowsperstrip": 32},
        )


def load(name):
    if name.endswith("h5"):
        with h5py.File(name) as file:
            return file["image"][()]
    if name.endswith("tif"):
        with rasterio.open(name) as file:
            return file.read(1)
    return zarr.open(name)[:] if name.endswith("zarr") else fits.getdata(name)


@pytest.fixture
def little_room(monkeypatch):
    """So that a small file stands for one that could not be decoded whole."""
    monkeypatch.setattr("restore_cli.batch.memory._LEAST_ROOM", 150_000)
    monkeypatch.setattr("restore_cli.batch.memory._ROOMS", 10**6)
    monkeypatch.setattr("restore_cli.files.stored._SLAB_SAMPLES", 20_000)
    monkeypatch.setattr("restore_cli.files.tiff.writing._LARGEST_PAGE_IN_STRIPS", 20_000)


@pytest.mark.parametrize("name", ["in.h5", "in.zarr", "in.fits", "tiled.tif", "packed.tif", "scattered.tif"])
def test_chunk_by_chunk_matches_the_whole(restore, name, request):
    store(name, scene((520, 560), 60000, "u2")[0])
    restore(QUICK, name, "-o", "whole.npy")
    request.getfixturevalue("little_room")
    assert "tiles" in restore(QUICK, name, "-o", f"out-{name}", "--max-memory", "6M").err
    assert np.abs(load(f"out-{name}") - np.load("whole.npy").astype(int)).max() < 256
    assert set(listing()) == {name, "whole.npy", f"out-{name}"}


def test_memory_stays_far_below_the_size_of_the_image(restore, little_room):
    frames = np.broadcast_to(scene((128, 128))[0], (120, 128, 128))
    tifffile.imwrite("in.tif", frames, compression="zlib", photometric="minisblack")
    line = f"{QUICK} in.tif -o out.h5 --max-memory 6M"
    restore(line)
    tracemalloc.start()
    code = restore(line).code
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert code == 0
    assert peak < frames.nbytes / 3


def test_tiles_that_are_all_nodata(restore):
    pixels, clean = scene((520, 560))
    pixels[:, :450] = pixels[:400] = -9999
    tifffile.imwrite("in.tif", pixels, extratags=[(42113, "s", 0, "-9999", True)])
    told = restore(QUICK, "in.tif", "-o", "out.tif", "--max-memory", "6M").err
    assert "tiles" in told
    assert "filled" not in told
    after = load("out.tif")
    assert np.array_equal(after == -9999, pixels == -9999)
    assert np.std((after - clean)[400:, 450:]) < 0.03


def test_images_that_do_not_fit_together_wait_on_disk(restore, little_room):
    images = [scene((100, 100), seed=seed)[0] for seed in range(3)]
    fits.HDUList([fits.PrimaryHDU(), *map(fits.ImageHDU, images)]).writeto("in.fits")
    assert restore(COPY, "in.fits", "-o", "out.fits") == (0, "", "")
    assert all(
        np.allclose(fits.getdata("out.fits", k + 1), image, atol=1e-5) for k, image in enumerate(images)
    )
    assert listing() == ["in.fits", "out.fits"]


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_an_output_past_the_classic_limit_is_a_bigtiff(restore, monkeypatch, compression):
    tifffile.imwrite("in.tif", pixels := scene(top=200, dtype="u1")[0], compression=compression)
    monkeypatch.setattr("restore_cli.files.tiff.writing.CLASSIC_LIMIT", pixels.nbytes)
    restore(COPY, "in.tif", "-o", "out.tif")
    assert Path("out.tif").read_bytes()[:4] == b"II+\0"
    assert np.array_equal(load("out.tif"), pixels)
