"""A fully stated run measures its noise only if someone asks for it."""

import copy
import dataclasses
import itertools
import pickle

import numpy as np
import pytest

from restore_cli import deblur, denoise
from restore_cli.effects.noise import level
from restore_cli.options import ALGORITHMS
from restore_cli.run import settlement
from tests.support import TV, blocks, noisy

F = noisy(blocks((48, 56)), 0.05).clip(0)
STATED = {"potential": "tv", "model": "ani", "alpha": 12.5}


@pytest.fixture
def measurements(monkeypatch):
    seen, survey = [], level._survey
    monkeypatch.setattr(level, "_survey", lambda *given, **more: seen.append(1) or survey(*given, **more))
    return seen


def test_it_is_measured_once_and_only_for_the_config(measurements):
    result = denoise(F, **STATED)
    assert (result.image.shape, result.energy > 0, "noise" in repr(result)) == (F.shape, True, False)
    assert not measurements
    assert result.config["noise"] == result.layers[0]["noise"] == pytest.approx(0.05, rel=0.1)
    assert len(measurements) == 1


def test_a_command_measures_it_only_for_json(restore, measurements):
    np.save("in.npy", F)
    assert "found" not in restore(f"denoise in.npy -o out.npy {TV}").err
    assert not measurements
    assert restore(f"denoise in.npy --json {TV}").report["config"]["noise"] == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize(
    "config_of",
    [
        lambda result: vars(result)["config"],
        lambda result: dataclasses.asdict(result)["config"],
        lambda result: dataclasses.replace(result, seconds=0).config,
        lambda result: pickle.loads(pickle.dumps(result)).config,
        lambda result: copy.copy(result).config,
        lambda result: result.summary().config,
    ],
)
def test_the_config_is_there_however_it_is_reached(config_of):
    assert config_of(denoise(F, **STATED)) == denoise(F, **STATED).config


def test_it_is_of_the_input_as_it_was():
    f = F.copy()
    result = denoise(f, **STATED)
    f[...] = result.image[...] = 0
    assert result.config["noise"] == pytest.approx(0.05, rel=0.1)


VARIATIONS = [
    *({"algorithm": name} for name in ALGORITHMS if name != "lift"),
    *({"noise_model": name} for name in ("poisson", "impulse", "camera")),
    {"noise_model": "impulse", "reject": 0.2},
    {"potential": "tr-ln", "theta": 5, "tau": 0.3},
    {"potential": "ln"},
    {"model": None},
    {"refine": 2},
    {"texture": True},
    {"unclip": True},
    {"gain": 0.01},
    {"blend": "share=0.3 potential=tv alpha=5 texture=true"},
    {"mask": F > 0.9},
    {"axes": "LX"},
]


@pytest.mark.parametrize(("more", "blur"), list(itertools.product(VARIATIONS, [None, "G,3,1"])))
def test_skipping_it_changes_nothing(more, blur, monkeypatch):
    def restored():
        result = (deblur if blur else denoise)(F, **STATED | {"blur": blur, "max_iter": 30} | more)
        return result.image, result.energy, result.config, result.layers, result.notes

    skipping = restored()
    monkeypatch.setattr(settlement, "can_skip_noise", lambda request: False)
    np.testing.assert_equal(skipping, restored())
