"""A run whose disk fills, whose streams are closed, or whose terminal hangs up."""

import contextlib
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

from restore_cli.files.formats import WRITTEN_SUFFIXES
from tests.files.sensors import exposure, write_dng
from tests.files.support import COPY, listing
from tests.replacing.containers import files_under
from tests.support import COMMAND, IS_LINUX, blocks, noisy

pytestmark = pytest.mark.skipif(not IS_LINUX, reason="these are POSIX's limits and signals")
NEEDS_ITS_OWN_KIND = (".ims", ".fz", ".fits.fz")


@contextlib.contextmanager
def largest_file(size):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("suffix", [one for one in WRITTEN_SUFFIXES if one not in NEEDS_ITS_OWN_KIND])
def test_a_short_write_replaces_nothing(restore, suffix):
    counts = exposure((96, 96))[0]
    write_dng("in.dng", counts)
    np.save("in.npy", np.uint8(counts % 256))
    line = f"{COPY} in{'.dng' if suffix == '.dng' else '.npy'} -o out{suffix}"
    assert restore(line).code == 0
    before = files_under()
    size = max(len(content) for name, content in before.items() if name[:3] == "out" and content is not True)
    for room in (size - 9, size - 200, size // 2):
        with largest_file(room):
            finished = restore(line)
        assert (finished.code, "cannot write" in finished.err) == (1, True), finished.err
        assert files_under() == before


@pytest.mark.parametrize(
    ("words", "code", "lines"),
    [
        ("- -o b.npy <&-", 2, 1),
        ("a.npy -o - >&-", 1, 1),
        ("a.npy --json >&-", 1, 1),
        ("a.npy -o b.npy <&- >&- 2>&-", 0, 0),
    ],
)
def test_a_closed_stream_gets_one_message_if_it_is_needed(restore, words, code, lines):
    np.save("a.npy", noisy(blocks()))
    line = f"{' '.join(COMMAND)} {COPY} {words}"
    done = subprocess.run(line, shell=True, capture_output=True, text=True, check=False)
    assert (done.returncode, len(done.stderr.splitlines())) == (code, lines), done.stderr
    assert Path("b.npy").exists() == (code == 0)


def test_a_hang_up_leaves_no_part_behind(restore):
    np.save("a.npy", np.float32(noisy(blocks((600, 600)))))
    line = "denoise a.npy -o b.npy --potential tv --alpha 5 --tol 0 --max-iter 1000000 --max-memory 8M -q"
    with subprocess.Popen([*COMMAND, *line.split()], stderr=subprocess.DEVNULL) as run:
        seen = 0
        while seen < 3 and run.poll() is None:  # more than the probe of whether it can write
            seen = seen + 1 if len(listing()) > 1 else 0
            time.sleep(0.02)
        run.send_signal(signal.SIGHUP)
    assert (run.returncode, listing()) == (128 + signal.SIGHUP, ["a.npy"])
