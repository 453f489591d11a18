"""Pillow's libjpeg does the compressing, so that tables, grids and subsampling are known independently."""

import io

import numpy as np
import pytest
import skimage.data
from PIL import Image, ImageDraw, ImageFont

from benchmarks import scenes
from benchmarks.common import as_bytes
from restore_cli import InputError, denoise
from restore_cli.effects.jpeg.detection import likeliest_compression
from restore_cli.effects.jpeg.tables import usual_tables
from restore_cli.model.compression import as_stored, enlarged
from restore_cli.model.observation import Observation
from tests.support import noisy, psnr

FACE = skimage.data.astronaut()[32:224, 128:320]
GREY = skimage.data.camera()[64:256, 160:352]


def saved(image, **settings):
    Image.fromarray(image).save(file := io.BytesIO(), "JPEG", **settings)
    return Image.open(file)


def compressed(image, quality, **settings):
    return np.asarray(saved(image, quality=quality, **settings))


def found(image):
    return likeliest_compression(Observation(np.moveaxis(np.atleast_3d(image), 2, 0)[:, None] / 255), 40)[0]


def gain(image, truth, **options):
    return psnr(denoise(image, **options).image / 255, truth / 255) - psnr(image / 255, truth / 255)


def page(ink="black"):
    sheet = Image.new("RGB", (192, 192), "white")
    for line in range(11):
        words = f"Quick brown fox {7919 * line} jumps"
        ImageDraw.Draw(sheet).text((4, 4 + 17 * line), words, ink, ImageFont.load_default(13))
    return np.asarray(sheet)


@pytest.mark.parametrize("quality", [1, 10, 49, 50, 75, 100])
def test_the_usual_tables_are_libjpegs(quality):
    assert usual_tables()[quality - 1].tolist() == list(saved(FACE, quality=quality).quantization.values())


def test_the_decoders_interpolation_of_colour_is_undone(rng):
    stored = rng.uniform(-50, 50, (2, 16, 24))
    assert np.abs(as_stored(enlarged(stored, (2, 2)), (2, 2)) - stored).max() < 0.5


@pytest.mark.parametrize("quality", [15, 50, 85])
@pytest.mark.parametrize(("subsampling", "pooling"), [(0, (1, 1)), (1, (1, 2)), (2, (2, 2))])
def test_a_cropped_picture_shows_its_steps_grid_and_subsampling(quality, subsampling, pooling):
    file = saved(FACE, quality=quality, subsampling=subsampling)
    compression = found(np.asarray(file)[3:, 13:])
    assert list(compression.steps[:64]) == file.quantization[0]
    assert compression.pooling == pooling
    assert compression.origin == (-3 % (8 * pooling[0]), -13 % (8 * pooling[1]))


def test_a_turned_picture_has_its_table_turned():
    file = saved(GREY, quality=40)
    assert np.array_equal(found(np.rot90(file)).tables[0].T.ravel(), file.quantization[0])


def test_a_table_of_a_cameras_own_is_read_where_it_shows():
    table = 7 + np.add(*np.indices((8, 8)))
    steps = found(np.asarray(saved(GREY, qtables=[table.ravel().tolist()]))).steps
    assert list(steps[1:]) == table.ravel()[1:].tolist()


NEVER_COMPRESSED = {
    "photograph": FACE,
    "print": page(),
    "a slope": as_bytes(np.add(*np.indices((128, 128))) / 255),
    "a code on the grid": as_bytes(scenes.qr_code(module=8, size=320)),
    "enlarged pixels": GREY[:48, :48].repeat(4, 0).repeat(4, 1),
    "resized since": np.asarray(saved(FACE, quality=30).resize((150, 150), Image.LANCZOS)),
}


@pytest.mark.parametrize("name", NEVER_COMPRESSED)
def test_no_grid_is_found_where_there_is_none(name):
    assert found(NEVER_COMPRESSED[name]) is None


@pytest.mark.parametrize(
    ("truth", "quality", "least"),
    [
        (FACE, 10, 1.2),
        (FACE, 30, 1.2),
        (FACE, 80, 0.9),
        (GREY, 30, 0.6),
        (page(), 30, 3),
        (page("red"), 30, 1),
    ],
)
def test_a_jpeg_comes_nearer_to_its_original(truth, quality, least):
    assert gain(compressed(truth, quality), truth) > least


def test_print_under_a_flat_banner_shows_its_steps():
    screenshot = np.tile(page(), (2, 2, 1))
    screenshot[:48] = (120, 170, 230)
    assert found(compressed(screenshot, 30)).steps[1] == pytest.approx(usual_tables()[29, 0, 1], abs=2)


def test_noise_and_blocks_go_together(rng):
    image = compressed(as_bytes(FACE / 255 + 0.025 * rng.standard_normal(FACE.shape)), 70)
    assert gain(image, FACE) > gain(image, FACE, compression="none") > 0.5


def test_a_caption_that_was_added_since_is_left_alone():
    image = compressed(FACE, 20).copy()
    image[16:48] = 60 + page()[:32] // 2
    result = denoise(image)
    assert "JPEG of quality about 20" in result.choices[0]
    assert psnr(result.image[16:48] / 255, image[16:48] / 255) > 42


def test_a_greater_strength_changes_more():
    image = compressed(GREY, 30)
    changes = [np.std(denoise(image, strength=one).image - 1.0 * image) for one in (0, 0.5, 1, 3)]
    assert changes[0] == 0 < changes[1] < changes[2] < changes[3]


@pytest.mark.parametrize("options", [{"compression": 30}, {"algorithm": "cascade"}])
def test_the_log_starts_at_the_input(options):
    image = compressed(GREY, 30)
    result = denoise(image, reference=GREY, history=True, **options)
    assert result.history[0]["psnr"] == pytest.approx(result.psnr_observed, abs=0.01)


def test_a_simulation_compresses_as_libjpeg_does():
    ours = denoise(FACE, simulate=True, compression=30)
    assert ours.psnr_observed == pytest.approx(psnr(compressed(FACE, 30) / 255, FACE / 255), abs=0.05)


@pytest.mark.parametrize("noise", [0, 0.04])
def test_tiles_a_region_and_a_report_agree_with_the_whole(noise, restore, rng, tmp_path):
    scene = skimage.data.astronaut() / 255
    np.save("in.npy", compressed(as_bytes(scene + noise * rng.standard_normal(scene.shape)), 60)[5:, 3:])
    run = restore("denoise in.npy -o whole.npy --json")
    assert run.report["config"]["compression"]
    (tmp_path / "report.json").write_text(run.out)
    assert "tiles" in restore("denoise in.npy -o tiles.npy -c report.json --max-memory 100M --threads 1").err
    restore("denoise in.npy -o region.npy --region 301,211,100,90")
    restore("denoise in.npy -o again.npy -c report.json")
    whole, tiles, region, again = (
        np.load(f"{one}.npy") / 255 for one in ("whole", "tiles", "region", "again")
    )
    assert np.array_equal(again, whole)
    assert min(psnr(tiles, whole), psnr(region, whole[211:301, 301:401])) > 46


def test_a_run_says_what_it_found_and_once_that_jpeg_is_lossy(restore, tmp_path):
    for name in "ab":
        Image.fromarray(FACE).save(f"{name}.jpg", quality=30)
    run = restore("denoise a.jpg b.jpg -o out/ --quality 80")
    assert (run.err.count("JPEG of quality about 30"), run.err.count("JPEG is lossy")) == (2, 1)
    assert Image.open(tmp_path / "out" / "b.jpg").quantization == saved(FACE, quality=80).quantization
    assert "ignored --quality" in restore("denoise a.jpg -o a.png --quality 80").err


@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        (GREY, {"compression": 0}, "compression"),
        (GREY, {"compression": "2x2@0,0:16,11"}, "cut short"),
        (GREY, {"noise_model": "jpeg"}, "give --compression"),
        (GREY * 1.0, {"compression": 30}, "8-bit samples"),
        (GREY[0], {"compression": 30}, "grey or RGB picture"),
    ],
)
def test_a_compression_that_makes_no_sense_is_refused(image, options, words):
    with pytest.raises(InputError, match=words):
        denoise(image, **options)


@pytest.mark.parametrize("levels", [0, 2, 4])
@pytest.mark.parametrize("seed", range(5))
def test_a_matrix_code_is_no_jpeg_until_it_is_saved_as_one(seed, levels):
    image = as_bytes(noisy(scenes.code(seed, 640), levels / 255))
    assert likeliest_compression(Observation(image[None, None] / 255), 40)[0] is None
    assert likeliest_compression(Observation(compressed(image, 50)[None, None] / 255), 40)[0] is not None
