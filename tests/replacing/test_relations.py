"""Every container, in every relation of the output to what is read: nothing but the restored image goes."""

import os
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest

from restore_cli.files.replacing import receipts
from tests.replacing.containers import (
    CONTAINERS,
    OTHER_SCENE,
    RUN,
    Study,
    Table,
    Zarr,
    copied_plainly,
    image,
    refuses,
    without_records,
)
from tests.support import ROOT

pytestmark = pytest.mark.parametrize("kind", CONTAINERS, ids=lambda kind: type(kind).__name__)


@pytest.fixture
def seed(request):
    return zlib.crc32(request.node.name.encode()) % 10_000


@pytest.fixture
def box(restore, kind, seed):
    kind.make(path := f"box{kind.suffix}", seed)
    return path


def is_tiff(kind):
    return "tif" in kind.suffix


def reached(path, way):
    """A name for `path`."""
    if way == "link":
        Path(f"link-{path}").symlink_to(path)
        return f"link-{path}"
    if way == "linked folder":
        Path("here").symlink_to(".")
        return f"here/{path}"
    return path


def changed(kind, path, before):
    after = kind.read(path)
    return {name for name in before if after.get(name) != before[name]}


@pytest.mark.parametrize("way", ["name", "link", "linked folder"])
def test_in_place_only_the_restored_image_changes(restore, kind, box, way):
    before, line = kind.read(box), f"{RUN} {box} {kind.pick} -o {reached(box, way)}"
    assert refuses(restore, line, "--overwrite-input")
    if is_tiff(kind):
        assert refuses(restore, f"{line} --overwrite-input", "would lose", "image 0", "image 2")
        assert restore(f"{RUN} {box} -o {box} --overwrite-input").code == 0
        assert (changed(kind, box, before), len(kind.read(box))) == ({0, 1, 2}, 3)
    else:
        assert restore(f"{line} --overwrite-input").code == 0
        assert changed(kind, box, before) == kind.restored


@pytest.mark.parametrize("way", ["name", "link"])
@pytest.mark.parametrize("flag", ["", "--overwrite-input"])
def test_another_recording_of_the_same_layout_is_not_replaced(restore, kind, box, seed, way, flag):
    kind.make(other := f"other{kind.suffix}", seed + 10)
    assert refuses(restore, f"{RUN} {box} {kind.pick} -o {reached(other, way)} {flag}", other, "would lose")


def test_a_plain_array_replaces_no_container(restore, kind, box):
    np.save("a.npy", image(1, (200,)) if isinstance(kind, Table) else image(1))
    before, finished = kind.read(box), restore(f"{RUN} a.npy -o {box}")
    assert finished.code == 0 if isinstance(kind, Study) else finished.refused(box, "would lose")
    assert not changed(kind, box, before)


@pytest.mark.parametrize("flag", ["--log", "--steps", "--save-psf", "--save-degraded", "--plot"])
def test_a_side_output_replaces_no_container(restore, kind, box, flag):
    np.save("a.npy", image(1, (200,)))
    Path("figure.png").symlink_to(box)
    line = f"{RUN.replace('denoise', 'deblur')} a.npy --blur G,3,1 --simulate --noise 0.01"
    assert refuses(restore, f"{line} {flag} {'figure.png' if flag == '--plot' else box}")


@pytest.mark.parametrize("role", ["mask", "psf", "reference", "init"])
@pytest.mark.parametrize("way", ["name", "link", "linked folder"])
def test_a_companion_is_never_replaced(restore, kind, box, seed, role, way):
    kind.make(other := f"other{kind.suffix}", seed + 10)
    run = RUN.replace("denoise", "deblur") if role == "psf" else RUN
    line = f"{run} {box} {kind.pick} --{role} {other} -o {reached(other, way)} --overwrite-input"
    assert refuses(restore, line, "would replace", role.replace("psf", "PSF"))


@pytest.mark.parametrize("role", ["input", "mask", "psf", "reference", "init"])
@pytest.mark.parametrize("way", ["name", "link"])
def test_an_output_around_what_is_read(restore, kind, box, seed, role, way):
    """The output is this input's own earlier result, so nothing else speaks against replacing it."""
    output = f"out{kind.suffix}" if isinstance(kind, Zarr | Study) else "out.zarr"
    if isinstance(kind, Table):
        kind, box = Zarr(), "box.zarr"
        kind.make(box, seed)
    assert restore(f"{RUN} {box} {kind.pick} -o {output}").code == 0
    shape = (3, 17, 21) if isinstance(kind, Study) else (18, 21) if is_tiff(kind) else (17, 21)
    np.save(f"{output}/inner.npy", np.ones((3, 3)) if role == "psf" else image(5, shape) * (role != "mask"))
    inner = f"{reached(output, way)}/inner.npy"
    run = RUN.replace("denoise", "deblur") if role == "psf" else RUN
    line = f"{run} {inner if role == 'input' else f'{box} {kind.pick} --{role} {inner}'} -o {output}"
    if not isinstance(kind, Study):
        assert refuses(restore, f"{line} --overwrite-input", output, "holds", "inner.npy")
    elif role == "input":
        assert refuses(restore, line, "--overwrite-input")
    else:
        before = Path(inner).read_bytes()
        assert (restore(line).code, Path(inner).read_bytes()) == (0, before)


@pytest.mark.parametrize("role", ["input", "mask", "psf", "reference"])
def test_an_output_inside_what_is_read(restore, kind, box, role):
    np.save("a.npy", image(1))
    run = RUN.replace("denoise", "deblur") if role == "psf" else RUN
    line = f"{run} {f'{box} {kind.pick}' if role == 'input' else f'a.npy --{role} {box}'} --overwrite-input"
    if isinstance(kind, Study):
        for other_series in Path(box).glob("B*"):
            other_series.unlink()
        assert refuses(restore, f"{line} -o out.npy --log {box}/A1", f"{box}/A1", "would replace")
    else:
        assert refuses(restore, f"{line} -o {box}/inner.npy", f"{box}/inner.npy")


@pytest.mark.parametrize("forget", [str, copied_plainly, without_records], ids=["fresh", "copied", "old"])
def test_an_earlier_result_is_replaced_until_something_is_added(restore, kind, box, seed, forget):
    output = f"out{kind.suffix}"
    line = f"{RUN} {box} {'' if is_tiff(kind) else kind.pick} -o {output}"
    assert restore(line).code == 0
    first = kind.read(output)
    forget(output)
    assert restore(f"{line} --alpha 5").code == 0
    assert changed(kind, output, first) == ({0, 1, 2} if is_tiff(kind) else kind.restored)
    forget(output)
    kind.make(other := f"other{kind.suffix}", seed + OTHER_SCENE)
    # A table has no room for a seal, and this machine's file system may keep none beside it.
    if forget is without_records or (isinstance(kind, Table) and not receipts.input_of(output)):
        assert refuses(restore, line.replace(box, other), "would lose", "--overwrite")
    else:
        assert restore(line.replace(box, other)).code == 0
    assert restore(line).code == 0
    kind.add(output)
    if isinstance(kind, Study):
        assert (restore(line).code, Path(output, "added").read_text()) == (0, "a report")
    else:
        assert refuses(restore, line, "would lose", "series 3" if is_tiff(kind) else "added")


def test_a_copy_of_a_regions_result_is_replaced(restore, kind, box):
    if isinstance(kind, Table):
        pytest.skip("a table has no room for a seal")
    line = f"{RUN} {box} {'' if is_tiff(kind) else kind.pick} --region 2,3,12,10 -o "
    assert restore(f"{line}out{kind.suffix}").code == 0
    output, copy = Path(f"out{kind.suffix}"), f"copy{kind.suffix}"
    if output.is_dir():
        shutil.copytree(output, copy, copy_function=shutil.copyfile)
    else:
        shutil.copyfile(output, copy)
    copied_plainly(copy)
    assert restore(line + copy).code == 0


def test_overwrite_replaces_another_recording_but_nothing_that_is_read(restore, kind, box, seed):
    kind.make(other := f"other{kind.suffix}", seed + 10)
    line = f"{RUN} {box} {'' if is_tiff(kind) else kind.pick} --overwrite -o"
    assert refuses(restore, f"{line} {box}", "--overwrite-input")
    assert refuses(restore, f"{line} {other} --reference {other}", "reference")
    assert restore(f"{line} {other}").code == restore(f"{line} new{kind.suffix}").code == 0
    assert kind.read(other).items() >= kind.read(f"new{kind.suffix}").items()


def test_a_result_that_replaced_its_input_is_the_only_copy(restore, kind, box, seed):
    pick = "" if is_tiff(kind) else kind.pick
    assert restore(f"{RUN} {box} {pick} -o {box} --overwrite-input").code == 0
    kind.make(other := f"other{kind.suffix}", seed + OTHER_SCENE)
    assert refuses(restore, f"{RUN} {other} {pick} -o {box}", "would lose")


def test_a_batch_is_refused_before_its_first_file(restore, kind, box, seed):
    Path("out").mkdir()
    np.save("a.npy", image(1))
    kind.make(f"out/{box}", seed + 10)
    assert refuses(restore, f"{RUN} a.npy {box} -o out", f"out/{box}", "would lose")


# Forks a run for each count of changes to the disk, and kills it at the next one. This process has no
# threads, unlike that of the tests, and it imports the libraries once for all runs.
KILLER = """
import os, shutil, signal, sys
import astropy.io.fits, h5py, pydicom, tifffile, zarr
import restore_cli.batch.running
from restore_cli.cli.main import run

def die_at(count):
    def hook(event, details):
        nonlocal count
        is_write = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
        if is_write or event in ("os.rename", "os.remove", "os.rmdir", "os.chmod"):
            if (count := count - 1) < 0:
                os.kill(os.getpid(), signal.SIGKILL)
    sys.addaudithook(hook)

count = int(sys.argv[1])
while True:
    shutil.copytree("start", f"killed{count}", symlinks=True)
    if (child := os.fork()) == 0:
        os.chdir(f"killed{count}")
        die_at(count)
        os._exit(run(sys.argv[3:]))
    if (code := os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])) >= 0:
        sys.exit(code)
    count += int(sys.argv[2])
"""


def test_a_kill_at_any_step_of_the_write_loses_nothing(restore, kind, seed):
    Path("start").mkdir()
    kind.make(box := f"start/box{kind.suffix}", seed)
    before, name = kind.read(box), Path(box).name
    line = f"{RUN} {name} {'' if is_tiff(kind) else kind.pick} -o {name} --overwrite-input"
    assert restore(f"{RUN} {box} {kind.pick} -o compiled.npy").code == 0
    stride = 5 if isinstance(kind, Zarr) else 1  # which has a step for each chunk
    subprocess.run(
        [sys.executable, "-B", "-c", KILLER, str(seed % stride), str(stride), *line.split()],
        check=True,
        env={**os.environ, "PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"},
    )
    outcomes = [changed(kind, folder / name, before) for folder in Path().glob("killed*")]
    whole = {0, 1, 2} if is_tiff(kind) else kind.restored
    assert len(outcomes) > 3
    assert set() in outcomes
    assert whole in outcomes
    assert all(one < whole if isinstance(kind, Study) else not one for one in outcomes if one != whole)
