"""What may be replaced, and what may not, in the cases that are peculiar to one format or command."""

import io
import os
import shutil
import signal
import sys
from pathlib import Path

import h5py
import numpy as np
import pydicom
import pytest
import tifffile
import zarr
from astropy.io import fits
from matplotlib.lines import Line2D
from PIL import Image

from restore_cli.batch import running
from restore_cli.batch.workers import Stopped
from restore_cli.files import atomic, figures
from restore_cli.files.replacing.places import Output
from restore_cli.files.replacing.rule import is_plainly_free
from tests.replacing.containers import (
    OTHER_SCENE,
    RUN,
    Hdf5,
    OmeTiff,
    Study,
    Table,
    Zarr,
    copied_plainly,
    files_under,
    image,
    refuses,
    without_records,
    write_slice,
)
from tests.support import blocks, noisy, smooth_scene

DEBLUR = "deblur --potential tv --alpha 500 --blur G,5,1 -q"
SWEEP = "sweep a.npy --potential tv --grid alpha=5,50 --no-figures -q"


@pytest.fixture(autouse=True)
def arrays(restore):
    np.save("a.npy", image(1))
    np.save("b.npy", image(OTHER_SCENE))


@pytest.fixture
def keeps_receipts():
    try:
        os.setxattr("a.npy", "user.probe", b"")
    except (OSError, AttributeError):
        pytest.skip("this file system keeps no extended attributes")


def test_an_array_of_a_store_is_not_written_over_the_store(restore):
    Zarr().make("s.zarr", 1)
    for flag in ("", "--overwrite-input"):
        assert refuses(
            restore, f"{RUN} s.zarr/raw -o s.zarr {flag}", "holds the input s.zarr/raw", "--dataset"
        )


def test_a_store_of_one_array_is_still_a_store(restore):
    zarr.create_array("other.zarr", data=image(2))
    assert refuses(restore, f"{RUN} a.npy -o other.zarr", "other.zarr", "array")


def test_a_side_output_is_not_put_in_a_store_that_is_about_to_go(restore):
    restore(f"{RUN} a.npy -o out.zarr")
    assert refuses(restore, f"{RUN} a.npy -o out.zarr --log out.zarr/log.csv", "inside the output")


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "ome.tif", "npy", "fits", "nii.gz", "mrc", "dcm"])
def test_a_file_of_one_picture_is_replaced_by_name(restore, suffix):
    assert restore(f"{RUN} b.npy -o out.{suffix}").code == 0
    copied_plainly(f"out.{suffix}")
    assert restore(f"{RUN} a.npy -o out.{suffix}").code == restore(f"{RUN} a.npy -o new.{suffix}").code == 0
    assert Path(f"out.{suffix}").read_bytes() == Path(f"new.{suffix}").read_bytes()


@pytest.mark.parametrize("content", ["", "a failed run's last words\n"])
@pytest.mark.parametrize("suffix", ["png", "tif", "h5", "fits", "csv"])
def test_a_placeholder_is_replaced(restore, suffix, content):
    Path(f"out.{suffix}").write_text(content)
    assert restore(f"{RUN} a.npy -o out.{suffix}").code == 0


def test_what_cannot_be_listed_is_not_replaced(restore):
    Hdf5().make("cut.h5", 1)
    os.truncate("cut.h5", 900)
    assert refuses(restore, f"{RUN} a.npy -o cut.h5", "cannot tell", "cut.h5", "delete it")
    shutil.make_archive("all", "zip", ".", "b.npy")
    assert refuses(restore, f"{RUN} a.npy --log all.zip", "all.zip")
    pages = [Image.new("L", (9, 9))] * 2
    pages[0].save("thesis.pdf", save_all=True, append_images=pages[1:])
    assert refuses(restore, f"{RUN} a.npy --plot thesis.pdf", "thesis.pdf")
    assert refuses(restore, "bound --potential tv --alpha 5 --shape 8x8 --plot thesis.pdf", "thesis.pdf")


@pytest.mark.parametrize("suffix", ["h5", "zarr", "csv", "mat", "nc"])
@pytest.mark.parametrize("run", [RUN, f"{RUN} --alpha 2 --dtype float64", DEBLUR])
def test_a_converted_result_is_known_by_its_samples(restore, suffix, run):
    shape = (40, 48) if suffix == "csv" else (40, 48, 3)  # whose colours a Zarr puts first
    scene = np.stack([smooth_scene(48)[:40]] * 3, -1) if len(shape) > 2 else blocks(shape)
    np.save("in.npy", np.uint8(255 * np.clip(noisy(scene), 0, 1)))
    for _ in range(2):
        assert restore(f"{run} in.npy -o out.{suffix}").code == 0
        without_records(f"out.{suffix}")
    np.save("other.npy", np.load("in.npy")[::-1])
    assert refuses(restore, f"{run} other.npy -o out.{suffix}", "would lose")


def test_a_dark_frame_is_known_by_its_level(restore, rng):
    for name, level in (("dark", 300), ("other", 900)):
        np.save(f"{name}.npy", np.uint16(rng.normal(level, 1.5, (40, 40))))
    for _ in range(2):
        assert restore(f"{RUN} dark.npy -o out.h5").code == 0
        without_records("out.h5")
    assert refuses(restore, f"{RUN} other.npy -o out.h5", "dataset data")


def test_a_second_take_of_a_bright_scene_is_no_result(restore):
    for seed, name in enumerate(("first.h5", "second.h5")):
        with h5py.File(name, "w") as file:
            file["image"] = noisy(smooth_scene(64), 0.01, seed)
    assert refuses(restore, f"{RUN} first.h5 -o second.h5", "dataset image")


def test_a_piped_input_replaces_its_own_result(restore, monkeypatch):
    Hdf5().make("in.h5", 1)
    for _ in range(2):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("in.h5").read_bytes())))
        assert restore(f"{RUN} - -o out.h5").code == 0
    assert Hdf5().read("out.h5")["notes"] == Hdf5().read("in.h5")["notes"]


@pytest.mark.parametrize("kind", [Hdf5(), Zarr(), Table(), OmeTiff()], ids=lambda kind: kind.suffix)
def test_a_result_follows_its_input_when_that_changes_or_both_move(restore, keeps_receipts, kind):
    Path("old").mkdir()
    kind.make(f"old/in{kind.suffix}", 1)
    assert restore(f"{RUN} old/in{kind.suffix} -o old/out{kind.suffix}").code == 0
    Path("old").rename("new")
    shutil.rmtree(f"new/in{kind.suffix}", ignore_errors=True)
    kind.make(f"new/in{kind.suffix}", OTHER_SCENE)
    assert restore(f"{RUN} new/in{kind.suffix} -o new/out{kind.suffix}").code == 0
    assert refuses(restore, f"{RUN} new/out{kind.suffix} -o new/in{kind.suffix}", "would lose")


def test_a_corrected_mask_and_a_segmentation_are_no_results(restore):
    with h5py.File("in.h5", "w") as file:
        file["image"], file["mask"] = image(1), np.uint8(image(1) > 0.4)
    restore(f"{RUN} in.h5 -o out.h5")
    with h5py.File("out.h5", "r+") as file:
        file["mask"][0, 0] = 1
        file["cells"], file["image"].attrs["checked"] = np.uint8(image(1) > 0.6), "yes"
    assert refuses(restore, f"{RUN} in.h5 -o out.h5", "dataset mask", "dataset cells", "attribute checked")


def test_the_files_that_an_image_is_spread_over_are_kept(restore):
    with h5py.File("part.h5", "w") as file:
        file["image"] = image(1)
    with h5py.File("whole.h5", "w") as file:
        file["image"] = h5py.ExternalLink("part.h5", "image")
    assert refuses(restore, f"{RUN} whole.h5 -o part.h5 --overwrite-input", "a part of whole.h5")
    assert refuses(restore, f"{RUN} a.npy --reference whole.h5 -o part.h5", "a part of whole.h5")


def test_series_of_one_shape_are_several(restore):
    with tifffile.TiffWriter("many.tif") as writer:
        for seed in range(2, 5):
            writer.write(image(seed))
    assert refuses(restore, f"{RUN} a.npy -o many.tif", "series 0, series 1, series 2")
    assert restore(f"{RUN} many.tif -o many.tif --overwrite-input").code == 0
    assert tifffile.imread("many.tif").shape == (3, 17, 21)


def test_a_file_whose_name_belies_it_is_not_cut_down_in_place(restore):
    for name in ("scan.tif", "scan.mat"):
        Hdf5().make(name, 1)
        assert refuses(restore, f"{RUN} {name} --dataset raw -o {name} --overwrite-input", "more/dark")


def test_only_its_own_result_replaces_an_input(restore):
    for flags in ("--log a.npy", "--simulate --noise 0.1 --save-degraded a.npy"):
        assert refuses(restore, f"{RUN} a.npy {flags} --overwrite-input", "only its own result")
    assert refuses(restore, f"{RUN} a.npy --reference a.npy -o a.npy --overwrite-input", "the reference")
    Path("run.csv").write_text("alpha: 5\n")
    assert refuses(restore, f"{RUN} a.npy -c run.csv -o run.csv --overwrite-input", "the config")


def test_tiles_keep_the_rule(restore):
    np.save("large.npy", image(1, (300, 320)))
    OmeTiff().make("out.tif", 1)
    assert refuses(restore, f"{RUN} large.npy -o out.tif --max-memory 4M", "series 2")
    fits.HDUList([fits.PrimaryHDU(np.load("large.npy")), fits.ImageHDU(image(2), name="ERR")]).writeto(
        "large.fits"
    )
    assert "tiles" in restore(f"{RUN} large.fits -o large.fits --overwrite-input --max-memory 4M").err
    assert np.array_equal(fits.getdata("large.fits", "ERR"), image(2))


def test_a_trace_replaces_one_of_the_same_columns(restore):
    for name, column, seed in (("a", "current", 1), ("b", "current", 2), ("c", "pressure", 3)):
        rows = "".join(f"{time},{value}\n" for time, value in enumerate(image(seed, (60,))))
        Path(f"{name}.csv").write_text(f"time,{column}\n{rows}")
    assert restore(f"{RUN} a.csv -o out.csv").code == restore(f"{RUN} b.csv -o out.csv").code == 0
    assert refuses(restore, f"{RUN} a.csv -o c.csv", "column pressure")
    Path("people.csv").write_text("name,town\nAda,London\nEmmy,Erlangen\n")
    assert refuses(restore, f"{RUN} a.csv -o people.csv", "column name, column town")


@pytest.mark.parametrize(
    "flag",
    [
        *("--log side.csv", "--steps side.csv", "--save-degraded side.h5"),
        *("--save-psf side.h5", "--save-psf side.csv"),
    ],
)
def test_a_side_output_replaces_its_own_kind(restore, flag):
    Table().make("in.csv", 1)
    line = f"{DEBLUR.replace('G,5,1', 'G,3,1')} in.csv --group-by remark --simulate --noise 0.02 {flag}"
    for _ in range(2):
        assert restore(line).code == 0
        without_records(flag.split()[1])
    if flag.split()[0] in ("--log", "--steps"):
        Table().add("side.csv")
        assert refuses(restore, line, "lose its column added:")


@pytest.mark.parametrize("name", ["plot.svg", "plot.pdf", "plot.png"])
def test_a_plot_replaces_a_plot(name):
    figure = figures.new_figure(1, 1)
    figure.add_artist(Line2D(*image(1, (2, 300))))
    Path(name).write_bytes(figures.rendered(figure, name))
    assert is_plainly_free(Output(name))


def test_series_gather_in_one_folder_unless_their_names_clash(restore):
    Study().make("study", 1)
    assert restore(f"{RUN} study --dataset 0 -o out").code == 0
    first = files_under("out")
    assert restore(f"{RUN} study --dataset 1 -o out --log out/log.csv").code == 0
    assert files_under("out").items() > first.items()
    assert len({pydicom.dcmread(path).SeriesInstanceUID for path in Path("out").glob("[AB]*")}) == 2
    Study().make("later", 5)
    without_records("out")
    assert refuses(restore, f"{RUN} later --dataset 0 -o out", "file A0, file A1, file A2", "another folder")


def test_slices_that_are_restored_one_by_one_replace_no_other_series(restore):
    for series in (1, 2):
        Path(f"s{series}").mkdir()
        for number in range(2):
            write_slice(f"s{series}/{number}.dcm", image(number), series, number)
    for _ in range(2):
        assert restore(f"{RUN} s1/0.dcm s1/1.dcm -o out").code == 0
        without_records("out/0.dcm")
    assert refuses(restore, f"{RUN} s2/0.dcm s2/1.dcm -o out", "out/0.dcm", "slice of a series")
    assert refuses(restore, f"{RUN} out/0.dcm -o s1/0.dcm", "slice of a series")
    assert refuses(restore, f"{RUN} s1 -o s1/0.dcm --overwrite-input", "a part of s1")


@pytest.mark.parametrize("name", ["results.csv", "best.yaml", "scores.png", "contact.png"])
def test_a_sweep_leaves_other_files_of_its_names(restore, name):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    assert refuses(restore, f"{SWEEP} -o out", f"out/{name}")
    Path("out", name).unlink()
    assert restore(f"{SWEEP} -o out").code == 0
    Path("out", name).write_text("mine")
    assert refuses(restore, f"{SWEEP} -o out", f"out/{name}")


def test_a_sweep_replaces_its_summary_but_no_remarks_and_no_input(restore):
    assert restore(f"{SWEEP.replace('--no-figures', '')} -o out --save-images --format h5").code == 0
    assert refuses(restore, f"{SWEEP} out/contact.png -o out", "would replace an input")
    assert restore(f"{SWEEP} b.npy -c out/best.yaml -o out").code == 0
    Table().add("out/results.csv")
    assert refuses(restore, f"{SWEEP} -o out", "column added")


def test_what_is_added_while_a_run_works_is_kept(restore, monkeypatch):
    restore(f"{RUN} a.npy -o out.zarr")
    solve = running.restore_whole
    monkeypatch.setattr(running, "restore_whole", lambda *given: (Zarr().add("out.zarr"), solve(*given))[1])
    assert restore(f"{RUN} a.npy -o out.zarr").refused("array added")
    assert np.array_equal(zarr.open("out.zarr/added")[:], image(99) > 0.5)


def test_a_store_is_replaced_where_names_cannot_be_exchanged(restore, monkeypatch):
    monkeypatch.setattr(atomic, "_exchange", lambda one, other: False)
    Zarr().make("s.zarr", 1)
    before = Zarr().read("s.zarr")
    assert restore(f"{RUN} s.zarr --dataset raw -o s.zarr --overwrite-input").code == 0
    assert {name for name, value in Zarr().read("s.zarr").items() if value != before[name]} == {"raw"}
    assert sorted(path.name for path in Path().iterdir()) == ["a.npy", "b.npy", "s.zarr"]


def test_a_signal_leaves_no_series_half_replaced(restore, monkeypatch):
    Study().make("study", 1)
    replace, signals = Path.replace, [None, Stopped(signal.SIGTERM)]

    def interrupted(path, target):
        if signals and (stop := signals.pop(0)):
            raise stop
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    assert restore(f"{RUN} study --dataset 0 -o study --overwrite-input").code == 128 + signal.SIGTERM
    assert [pydicom.dcmread(path).ImageType[0] for path in Path("study").glob("A*")] == ["DERIVED"] * 3


def test_a_scratch_table_serves_any_input_until_it_is_edited(restore, keeps_receipts):
    for name, columns in (("a", "time,x,y"), ("b", "t,p,q")):
        np.savetxt(
            f"{name}.csv", np.c_[np.arange(17), image(1)[:, :2]], "%.4f", ",", header=columns, comments=""
        )
    assert restore(f"{RUN} a.csv -o tmp.csv").code == 0
    os.utime("tmp.csv", (0, 0))
    assert restore(f"{RUN} b.csv -o tmp.csv").code == 0
    Path("tmp.csv").write_text(Path("tmp.csv").read_text() + "# checked\n")
    assert refuses(restore, f"{RUN} a.csv -o tmp.csv", "--overwrite")


@pytest.mark.parametrize("name", ["out.fits", "out.fits.gz"])
@pytest.mark.parametrize("hdus", [1, 2])
@pytest.mark.parametrize("forget", [str, without_records], ids=["sealed", "old"])
def test_a_card_that_was_added_to_a_result_is_kept(restore, name, hdus, forget):
    for seed, path in ((1, "in.fits"), (OTHER_SCENE, "other.fits")):
        first = fits.PrimaryHDU(image(seed), fits.Header({"OBJECT": path, "HISTORY": "flat-fielded"}))
        fits.HDUList([first, fits.ImageHDU(image(seed + 1), name="ERR")][:hdus]).writeto(path)
    line = f"{RUN} in.fits -o {name} --model iso --tol 1e-4 --max-iter 999 --boundary reflect --seed 12"
    assert restore(line.replace("in.fits", "other.fits")).code == 0
    copied_plainly(name)
    for _ in range(2):
        assert restore(line).code == 0
        forget(name)
    with fits.open(name, "update") as file:
        file[0].header["ZEROPT"] = 25.3
        file[0].header.add_history("calibrated")
    assert refuses(restore, line, "card ZEROPT", "card HISTORY")
    assert restore(f"{line} --overwrite").code == 0


@pytest.mark.parametrize("is_redirected", [True, False])
def test_an_input_on_standard_input_is_still_the_input(restore, monkeypatch, is_redirected):
    def run(line):
        with Path("a.npy").open() as file:
            piped = io.TextIOWrapper(io.BytesIO(Path("a.npy").read_bytes()))
            monkeypatch.setattr(sys, "stdin", file if is_redirected else piped)
            return restore(line)

    assert refuses(run, f"{RUN} - -o a.npy", "--overwrite-input")
    assert run(f"{RUN} - -o a.npy --overwrite-input").code == 0
    assert not np.array_equal(np.load("a.npy"), image(1))


def test_overwrite_spares_what_another_input_of_the_batch_links_to(restore):
    Path("out").mkdir()
    for name in ("a.h5", "out/a.h5"):
        with h5py.File(name, "w") as file:
            file["image"] = image(1)
    with h5py.File("b.h5", "w") as file:
        file["image"] = h5py.ExternalLink("out/a.h5", "image")
    assert refuses(restore, f"{RUN} a.h5 b.h5 -o out --overwrite", "a part of b.h5")


def test_overwrite_serves_every_command(restore):
    Path("out").mkdir()
    Path("out/results.csv").write_text("mine,yours\n1,2\n")
    Image.new("L", (9, 9)).save("thesis.pdf")
    assert restore(f"{SWEEP} -o out --overwrite").code == 0
    assert restore("bound --potential tv --alpha 5 --shape 8x8 --plot thesis.pdf --overwrite").code == 0
