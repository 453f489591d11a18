import json
import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from restore_cli.cli.main import run
from tests.support import ROOT

# One cache for the whole suite and its subprocesses, apart from the user's.
os.environ.setdefault("RESTORE_CACHE_DIR", str(ROOT / ".pytest_cache" / "kernels"))


class Finished(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def reports(self):
        return [json.loads(line) for line in self.out.splitlines()]

    @property
    def report(self):
        assert self.code == 0, self.err
        [only] = self.reports
        return only

    def refused(self, *words):
        """Exit code 2 and one line of message, which has all of `words`."""
        lines = [line for line in self.err.splitlines() if "compiling" not in line]
        assert (self.code, len(lines)) == (2, 1), self.err
        return all(word in lines[0] for word in words)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def restore(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(line, *more):
        capsys.readouterr()
        return Finished(run([*line.split(), *map(str, more)]), *capsys.readouterr())

    return call


@pytest.fixture
def public_data():
    folder = Path(os.environ.get("RESTORE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public test pictures are not here")
    return folder
