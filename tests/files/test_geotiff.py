"""GDAL writes these files and reads the results."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image

from tests.files.support import COPY, is_cleaner, scene, smooth

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
PLACE = {"crs": "EPSG:32618", "transform": rasterio.Affine(30, 0, 500_000, 0, -30, 4_000_000)}


def create(bands, **settings):
    count, height, width = bands.shape
    file = rasterio.open("in.tif", "w", "GTiff", width, height, count, dtype=bands.dtype, **PLACE, **settings)
    file.write(bands)
    return file


@pytest.mark.parametrize(
    ("dtype", "nodata", "level"),
    [
        ("f4", -3.4028234663852886e38, 200),
        ("f4", np.nan, 200),
        ("i2", -9999, 200 / 65535),
        ("u1", 0, 200 / 255),
    ],
)
def test_nodata_steers_nothing_and_stays(restore, dtype, nodata, level):
    observed, clean = scene(top=200, dtype=dtype)
    observed[:9, :11] = nodata
    create(observed[None], nodata=nodata).close()
    assert restore(smooth(level), "in.tif", "-o", "out.tif") == (0, "", "")
    with rasterio.open("in.tif") as before, rasterio.open("out.tif") as after:
        assert (after.crs, after.transform, after.dtypes) == (before.crs, before.transform, before.dtypes)
        assert after.nodata == pytest.approx(nodata, nan_ok=True)
        assert np.array_equal(after.read_masks(1), valid := before.read_masks(1))
        assert is_cleaner(after.read(1)[valid > 0], observed[valid > 0], clean[valid > 0])


def test_a_restored_sample_never_becomes_nodata(restore, rng):
    create(rng.choice(np.array([-1, 1], "i2"), (1, 20, 20)), nodata=0).close()
    restore("denoise in.tif --potential tv --alpha 1 -o out.tif")
    with rasterio.open("out.tif") as after:
        assert after.read_masks(1).all()


def test_a_band_with_no_data_at_all_passes_through(restore):
    observed, clean = scene()
    create(np.stack([observed, np.full_like(observed, -1)]), nodata=-1).close()
    assert restore(smooth(1), "in.tif", "-o", "out.tif").code == 0
    with rasterio.open("out.tif") as after:
        assert is_cleaner(after.read(1), observed, clean)
        assert (after.read(2) == -1).all()


def test_internal_mask_and_overviews(restore):
    observed, clean = scene((3, 64, 64), 200, "u1")
    valid = np.ones((64, 64), bool)
    valid[:20, 30:] = False
    observed[:, ~valid] = 255
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True),
        create(observed, tiled=True, blockxsize=32, blockysize=32) as file,
    ):
        file.write_mask(valid)
        file.build_overviews([2, 4])
    assert restore(smooth(1), "in.tif", "-o", "out.tif").code == 0
    with rasterio.open("out.tif") as after, rasterio.open("out.tif", overview_level=0) as half:
        assert np.array_equal(after.dataset_mask() > 0, valid)
        assert is_cleaner(after.read()[:, valid], observed[:, valid], clean[:, valid])
        assert (after.overviews(1), after.block_shapes[0]) == ([2, 4], (32, 32))
        assert np.array_equal(half.read(), after.read()[:, 1::2, 1::2])
        assert np.array_equal(half.dataset_mask() > 0, valid[1::2, 1::2])


@pytest.mark.parametrize("interleave", ["pixel", "band"])
@pytest.mark.parametrize("count", [2, 5])
def test_bands_stay_bands(restore, interleave, count, rng):
    bands = rng.integers(0, 9000, (count, 9, 11), "u2")
    with create(bands, interleave=interleave, compress="lzw") as file:
        file.descriptions, file.scales = [f"Bänd {k}" for k in range(count)], [0.5] * count
        file.update_tags(1, STATISTICS_MEAN="3")
    assert restore(COPY, "in.tif", "-o", "out.tif").code == 0
    with rasterio.open("out.tif") as after:
        assert np.array_equal(after.read(), bands)
        assert (after.descriptions[1], after.scales[1], after.tags(1)) == ("Bänd 1", 0.5, {})


@pytest.mark.parametrize("count", [2, 4])
def test_the_channels_of_a_bare_array_become_bands(restore, count, rng):
    np.save("in.npy", pixels := rng.integers(0, 256, (9, 11, count), "u1"))
    restore(COPY, "in.npy", "-o", "out.tif")
    with rasterio.open("out.tif") as after:
        assert np.array_equal(np.moveaxis(after.read(), 0, -1), pixels)
    assert np.array_equal(tifffile.imread("out.tif"), pixels)
    assert count == 2 or np.array_equal(np.asarray(Image.open("out.tif"))[..., :3], pixels[..., :3])


def test_heights_keep_their_values_as_floats_and_losses_are_told(restore):
    heights = scene(top=3000, dtype="i2")[0]
    heights[0] = -9999
    create(heights[None], nodata=-9999).close()
    restore(COPY, "in.tif", "-o", "out.tif", "--dtype", "float32")
    with rasterio.open("out.tif") as after:
        assert (after.nodata, after.read(1)) == (-9999, pytest.approx(heights, abs=0.02))
    Path("in.tfw").touch()
    told = restore(COPY, "in.tif", "-o", "out.npy").err
    assert all(words in told for words in ("mark for blank samples", "georeferencing", "in.tfw"))
