"""What a file holds beside its picture is carried over, or else is named and never replaced."""

import io
from pathlib import Path

import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import Image, ImageOps

from tests.files.support import COPY, scene
from tests.replacing.containers import copied_plainly, refuses

VIDEO = b"\0\0\0\x18ftypmp42" + bytes(range(256)) * 9


def picture(seed=0):
    return Image.fromarray(np.stack([scene((32, 48), 200, "u1", seed + one)[0] for one in range(3)], -1))


def write_mpo(path, orientation=1, seed=0):
    exif = Image.Exif()
    exif.update({274: orientation, 315: "Ana"})
    picture(seed).save(
        path, "MPO", save_all=True, append_images=[picture(seed + 5)], exif=exif, progressive=True
    )


def frame(path, index):
    with Image.open(path) as image:
        image.seek(index)
        return np.asarray(image, float), image.getexif().get(274, 1)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_second_frame_stays_indexed_and_lies_as_the_first(restore, orientation):
    write_mpo("a.jpg", orientation)
    first, second = frame("a.jpg", 0), frame("a.jpg", 1)
    for _ in range(2):
        assert restore(f"{COPY} a.jpg -o a.jpg --overwrite-input").code == 0
    assert np.abs(frame("a.jpg", 0)[0] - first[0]).mean() < 3
    assert frame("a.jpg", 0)[1] == orientation
    assert np.array_equal(frame("a.jpg", 1)[0], second[0])


def test_a_motion_photo_keeps_its_video_and_a_maker_its_segment(restore):
    picture().save(saved := io.BytesIO(), "JPEG", extra=b"\xff\xe1\0\x0cFLIR\0\xff\xd9abc")
    Path("a.jpg").write_bytes(saved.getvalue() + VIDEO)
    assert restore(f"{COPY} a.jpg -o a.jpg --overwrite-input").code == 0
    assert Path("a.jpg").read_bytes().endswith(b"\xff\xd9" + VIDEO)
    assert ("APP1", b"FLIR\0\xff\xd9abc") in Image.open("a.jpg").applist
    for line in ("-o b.png", "-o b.jpg --region 0,0,16,16"):
        assert "lacks the input's video" in restore(f"{COPY} a.jpg {line}").err


@pytest.mark.parametrize("name", ["apple_gainmap_new.jpg", "seine_sdr_gainmap_srgb.jpg"])
def test_public_gain_maps(restore, public_data, name):
    original = (public_data / "formats" / "extras" / name).read_bytes()
    Path("a.jpg").write_bytes(original)
    assert restore(f"{COPY} a.jpg -o b.jpg").code == 0
    written, image = Path("b.jpg").read_bytes(), Image.open("b.jpg")
    first, gain = image._getmp()[0xB002]
    start = written.index(b"MPF\0") + 4 + gain["DataOffset"]
    assert (written[start:], first["Size"]) == (original[-gain["Size"] :], start)


def test_another_file_is_not_written_over_them_unless_restore_made_them(restore):
    write_mpo("a.jpg")
    write_mpo("b.jpg", seed=20)
    assert refuses(restore, f"{COPY} a.jpg -o b.jpg", "further pictures", "--overwrite")
    assert restore(f"{COPY} b.jpg -o out.jpg").code == 0
    copied_plainly("out.jpg")
    assert restore(f"{COPY} a.jpg -o out.jpg").code == 0


def test_padding_is_nothing_to_keep(restore):
    picture().save(saved := io.BytesIO(), "JPEG")
    Path("a.jpg").write_bytes(saved.getvalue() + bytes(500))
    assert restore(f"{COPY} a.jpg -o b.png") == (0, "", "")


def write_burst(path):
    file = pillow_heif.from_pillow(picture())
    file.add_from_pillow(picture(5))
    file.save(path, thumbnails=[16])


def write_with_trailer(path):
    picture().save(path)
    Path(path).write_bytes(Path(path).read_bytes() + VIDEO)


def write_layered(path):
    tifffile.imwrite(path, np.asarray(picture()), extratags=[(37724, "B", 9, b"Adobe Pho")])


@pytest.mark.parametrize(
    ("name", "write", "words"),
    [
        ("a.heic", write_burst, "further pictures"),
        ("a.png", write_with_trailer, "data after"),
        ("a.tif", write_layered, "layers"),
    ],
)
def test_what_cannot_be_carried_is_named(restore, name, write, words):
    write(name)
    assert words in restore(f"{COPY} {name} -o b{name}").err
    assert refuses(restore, f"{COPY} {name} -o {name} --overwrite-input", words)


def test_a_phones_heic_comes_upright_with_its_tiles_and_thumbnail_no_loss(restore):
    exif = Image.Exif()
    exif.update({274: 6, 315: "Ana"})
    large = picture().resize((192, 128))
    pillow_heif.encode(
        "RGB",
        large.size,
        large.tobytes(),
        "a.heic",
        exif=exif.tobytes(),
        quality=100,
        thumbnails=[32],
        tile_size=64,
    )
    assert restore(f"{COPY} a.heic -o a.png") == (0, "", "")
    assert restore(f"{COPY} a.heic -o a.heic --overwrite-input").code == 0
    written = pillow_heif.open_heif("a.heic")
    for pixels in (ImageOps.exif_transpose(Image.open("a.png")), written):
        assert np.abs(np.asarray(pixels, float) - np.rot90(large, -1)).mean() < 4
    assert b"Ana" in written.info["exif"]
