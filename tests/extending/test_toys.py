"""A new flaw, and a new prior, is one file and one entry. Each toy here is added to a copy of the package."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.support import ROOT, noisy, psnr, smooth_scene

FLAW_ENTRY = """    checkerboard: tuple[float, ...] | None = key("Degradation", "SIZE",
        lambda value: () if values.says_none(value) else tuple(map(_finite, values.items(value))),
        "A toy.", write=list, flaw="checkerboard.Checkerboard")
"""
PRIOR_ENTRY = '        "sparse": "sparse.Sparse",\n'


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Runs a command line of the copy, and gives its report, its words and its image."""
    folder = tmp_path_factory.mktemp("extended")
    package = Path(shutil.copytree(ROOT / "restore_cli", folder / "restore_cli"))
    for toy, home, table, before, entry in (
        ("checkerboard.py", "effects/flaws", "options/noise_keys.py", "    impulses: ", FLAW_ENTRY),
        ("sparse.py", "model/priors", "model/priors/__init__.py", '        "hessian": ', PRIOR_ENTRY),
    ):
        shutil.copy(Path(__file__).with_name(toy), package / home)
        text = (package / table).read_text("utf-8")
        (package / table).write_text(text.replace(before, entry + before), "utf-8")

    def call(line, image):
        np.save(folder / "in.npy", np.float32(image))
        words = [sys.executable, "-m", "restore_cli", *line.split(), "in.npy", "-o", "out.npy", "--json"]
        env = os.environ | {"PYTHONPATH": str(folder)}
        done = subprocess.run(words, cwd=folder, env=env, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        report = json.loads(done.stdout)
        (folder / "latest.yaml").write_text(json.dumps(report["config"]))
        return report, done.stderr, np.load(folder / "out.npy")

    return call


def checkered(side):
    scene = smooth_scene(side)
    return scene, noisy(scene, 0.01) + 0.1 * (1 - 2 * (np.indices(scene.shape).sum(0) % 2))


@pytest.mark.parametrize(("side", "more"), [(96, ""), (400, "--max-memory 4M")], ids=["whole", "tiles"])
def test_a_toy_flaw_is_found_told_removed_and_repeated(extended, side, more):
    scene, image = checkered(side)
    report, said, restored = extended(f"denoise --effort fast {more}", image)
    assert report["config"]["checkerboard"] == pytest.approx([0.1], rel=0.02)
    assert [one["accepted"] for one in report["evidence"] if one["effect"] == "checkerboard"] == [True]
    assert ("a checkerboard" in said, "tiles" in said) == (True, bool(more))
    assert psnr(restored, scene) > 42  # the noise alone gives 40
    assert np.array_equal(extended(f"denoise -c latest.yaml {more}", image)[2], restored)


def test_a_toy_flaw_can_be_denied_and_simulated(extended):
    scene, image = checkered(96)
    report = extended("denoise --effort fast --checkerboard none", image)[0]
    assert report["config"].get("checkerboard") in (None, [])
    assert "checkerboard" not in [one["effect"] for one in report["evidence"]]
    report = extended("denoise --effort fast --simulate --checkerboard 0.1 --noise 0.01", scene)[0]
    assert report["psnr"] > report["psnr_observed"] + 20


def test_a_toy_prior_reaches_its_closed_form_and_is_repeated(extended):
    image = noisy(smooth_scene(48), 0.1)
    report, said, restored = extended("denoise --prior sparse --potential tv --alpha 10 --tol 1e-7", image)
    assert (report["config"]["prior"], "with the sparse prior" in said) == ("sparse", True)
    np.testing.assert_allclose(restored, image - np.clip(image - image.mean(), -1 / 10, 1 / 10), atol=1e-5)
    assert np.array_equal(extended("denoise -c latest.yaml", image)[2], restored)


def test_a_toy_prior_has_its_weight_chosen(extended, rng):
    scene = rng.standard_normal((96, 96)) * (rng.random((96, 96)) < 0.02)
    image = scene + 0.1 * rng.standard_normal(scene.shape)
    restored = extended("denoise --prior sparse --potential tv --noise 0.1 --noise-model gaussian", image)[2]
    assert psnr(restored, scene) > psnr(image, scene) + 6
