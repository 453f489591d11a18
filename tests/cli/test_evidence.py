"""A run tells what it weighed, accepted or not, and which flag says otherwise."""

import re

import h5py
import numpy as np
import pytest

from restore_cli import deblur, denoise
from restore_cli.options import KEYS, key_name
from tests.support import blocks, noisy, smooth_scene

SCENE = smooth_scene(128)


def verdicts(evidence):
    return {one["effect"]: one["accepted"] for one in evidence}


def striped(scene, rng):
    return noisy(scene, 0.02) + 0.05 * rng.standard_normal((len(scene), 1))


def test_speckle_is_accepted_with_its_reason_and_the_other_laws_are_rejected(restore, rng):
    np.save("in.npy", (0.1 + blocks((160, 160))) * rng.gamma(4, 1 / 4, (160, 160)))
    done = restore("denoise in.npy -o out.npy --json -v")
    evidence = {one["effect"]: one for one in done.report["evidence"]}
    assert (evidence["speckle"]["accepted"], evidence["skew of photons"]["accepted"]) == (True, False)
    assert f"speckle: yes, {evidence['speckle']['reason']} (--looks)" in done.err
    denied = restore("denoise in.npy -o out.npy --json --looks 0")
    assert "speckle" not in verdicts(denied.report["evidence"])
    assert ": no, " not in denied.err


@pytest.mark.parametrize("more", ["", "--max-memory 4M", "--region 10,10,30,30"])
def test_each_route_tells_each_verdict_once(restore, rng, more):
    np.save("in.npy", np.float32(striped(smooth_scene(400), rng)))
    evidence = restore(f"denoise in.npy -o out.npy --json --effort fast {more}").report["evidence"]
    assert len(verdicts(evidence)) == len(evidence)
    assert [verdicts(evidence)[name] for name in ("stripes", "ripple", "outliers")] == [True, False, False]


def test_layers_and_datasets_have_verdicts_of_their_own(restore, rng):
    planes = np.stack([noisy(SCENE, 0.02), striped(SCENE, rng)])
    found = [
        (one.layer, one.accepted) for one in denoise(planes, axes="LYX").evidence if one.effect == "stripes"
    ]
    assert found == [(0, False), (1, True)]
    with h5py.File("in.h5", "w") as file:
        file["a"], file["b"] = planes
    evidence = restore("denoise in.h5 -o out.h5 --json").report["evidence"]
    found = [(one["dataset"].strip("/"), one["accepted"]) for one in evidence if one["effect"] == "stripes"]
    assert found == [("a", False), ("b", True)]


def test_every_flag_that_is_named_exists_and_another_strength_keeps_the_evidence():
    image = noisy(blocks((96, 96)), 0.02)
    results = denoise(image), deblur(image), deblur(image, blur="G,9,2"), denoise(noisy(blocks((2000,))))
    named = {flag for result in results for one in result.evidence for flag in one.flag.split(", ")}
    assert {key_name(re.sub("^--(no-)?", "", flag)) for flag in named} <= KEYS.keys()
    assert {"--blur", "--psf-scale", "--correlation"} <= named
    assert results[0].again(strength=2).evidence == results[0].evidence


def test_a_stated_model_weighs_nothing():
    assert denoise(noisy(SCENE), potential="tv", model="iso", alpha=10, noise=0.05).evidence == []
