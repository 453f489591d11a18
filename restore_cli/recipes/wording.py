"""What a run found and did, in words for people. `describe` on a recipe gives the values behind them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.model.units import is_scaled, type_range
from restore_cli.options import Request
from restore_cli.recipes.methods import methods_of
from restore_cli.recipes.recipe import BaselineRecipe, Recipe

_KINDS = {"gain": "photon noise", "looks": "speckle"}


class Line(NamedTuple):
    """What is told of one layer."""

    plain: str
    technical: str
    methods: str  # for a paper

    def after(self, words: str) -> "Line":
        return Line(*(words + one for one in self))

    def before(self, words: str) -> "Line":
        return Line(*(one + words for one in self))


def _has(keys: Mapping[str, Any], name: str) -> bool:
    value = keys.get(name)
    return any(value) if isinstance(value, tuple) else bool(value) and value != "none"


def listed(things: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(things[:-1]), *things[-1:]]))


def flaws_in(noise: NoiseKind) -> str:
    nouns = [flaw.noun for flaw in noise.flaws[::-1] if flaw]
    count = getattr(noise, "outliers", 0)
    outliers = f"outliers in {count} sample{'s' * (count > 1)}" if count else "outliers"
    return listed(nouns + [outliers] * _has(noise.keys(), "reject"))


def amount(level: float, dtype: np.dtype) -> str:
    """In the file's own units."""
    low, high = type_range(dtype) if is_scaled(dtype) else (0, 1)
    rounded = float(f"{level * (high - low):.2g}")
    return f"{rounded:g}" + (" level" + "s" * (rounded != 1)) * is_scaled(dtype)


def _noise(noise: NoiseKind, dtype: np.dtype, dimensions: int, is_stated: bool) -> str:
    keys = noise.keys()
    if noise.name == "impulse":
        return "found salt-and-pepper noise"
    if noise.compression:
        return on_noise(f"a {noise.describe()}", is_stated)
    kind = next((words for name, words in _KINDS.items() if _has(keys, name)), "noise")
    traits = {
        "uneven": _has(keys, "uneven"),
        "grainy" if dimensions > 1 else "filtered": _has(keys, "correlation"),
    }
    words = " ".join([", ".join(name for name, is_so in traits.items() if is_so), kind]).strip()
    level = amount(noise.in_intensities(dimensions).level, dtype)
    words = f"{words} of {level}" if noise.level else "no noise"
    words = on_noise(words, is_stated)
    return f"{words}, {'with' if noise.level else 'but'} {flaws}" if (flaws := flaws_in(noise)) else words


def _method(recipe: Recipe, dimensions: int) -> str:
    if isinstance(recipe, BaselineRecipe):
        return f"by {recipe.main.solver.max_iter} rounds of Richardson-Lucy"
    if np.isfinite(recipe.main.estimator.tones).all():
        return "as print in two tones"
    return recipe.main.estimator.prior.method(dimensions)


def _on_light(noise: NoiseKind, dtype: np.dtype) -> str:
    """Say what moves the mean."""
    keys = noise.keys()
    changes = {
        f"darkened by taking out a floor of {amount(keys.get('floor') or 0.0, dtype)}": keys.get("floor"),
        "brightened by what the tone curve took from the noise": (keys.get("gamma") or 1) > 1,
        "took out what clipping the noise had added": noise.is_piled,
    }
    return "".join(f"; {words}" for words, is_so in changes.items() if is_so)


def on_noise(words: str, is_stated: bool) -> str:
    return f"assumed {words}, as stated" if is_stated else f"found {words}"


def line_of(recipe: Recipe, dtype: np.dtype, dimensions: int, with_noise: bool, request: Request) -> Line:
    """Put `recipe` into words, for an input of that sample type."""
    is_stated = request.noise is not None or bool(
        request.gain or request.looks or (recipe.noise.compression and request.compression)
    )
    found = [_noise(recipe.noise, dtype, dimensions, is_stated)] if with_noise else []
    verb, method = "denoised" if recipe.blur.is_pointwise else "deblurred", _method(recipe, dimensions)
    verb = "removed its blocks and ringing" if recipe.main.solver.name == "deblock" else verb
    done = f"{verb} {method}"
    if stars := recipe.explanation.stars:
        done = f"narrowed the stars to {stars.width:.1f} pixels, and {verb} the rest {method}"
    done += f", with {recipe.input_share:.0%} of the input mixed in" if recipe.input_share else ""
    done = ("left as it is" if recipe.is_idle else done) + _on_light(recipe.noise, dtype)
    return Line(
        "; ".join([*found, *recipe.explanation.words, done]),
        recipe.describe(with_noise),
        methods_of(recipe, with_noise),
    )
