"""Puts a setting, and perhaps an image, to the theorems."""

import re
from dataclasses import replace
from os import PathLike, fspath
from typing import Any, NamedTuple

import numpy as np

from restore_cli import __version__, values
from restore_cli.errors import InputError
from restore_cli.files.picture import Picture
from restore_cli.model.layout import Layout
from restore_cli.model.potentials import Potential
from restore_cli.model.units import to_intensity
from restore_cli.options import Request, as_config, filled
from restore_cli.recipes.strength import Dose
from restore_cli.run.inputs.blurs import has_blur, stated_blur
from restore_cli.run.inputs.checks import checked_request
from restore_cli.run.inputs.companions import as_array
from restore_cli.run.inputs.input import Input
from restore_cli.run.inputs.subjects import open_input
from restore_cli.run.planning.plan import unblurred_choice
from restore_cli.theory import report
from restore_cli.theory.setting import Bound, Premises

_MOST_SAMPLES = 1 << 26


class Bounds(NamedTuple):
    setting: Premises
    bounds: dict[str, Bound]
    sizes: np.ndarray | None = None  # of the checked image's differences
    counts: dict[str, Any] | None = None

    def report(self) -> dict[str, Any]:
        found = {name: one.value for name, one in self.bounds.items()}
        meanings = {name: one.meaning for name, one in self.bounds.items()}
        return {
            **found,
            "check": self.counts,
            "meanings": meanings,
            "config": as_config(self.setting.request),
            "version": __version__,
        }


def _typed_shape(shape: Any) -> tuple[int, ...]:
    text = shape if isinstance(shape, str) else "x".join(map(str, values.items(shape)))
    if not re.fullmatch(r"[1-9]\d{0,9}([x×,][1-9]\d{0,9}){0,2}", text.strip().lower()):
        raise InputError(
            f"shape cannot be '{text}': give N for a signal, HxW for an image or DxHxW for a volume"
        )
    return tuple(map(int, re.findall(r"\d+", text)))


def _one_image(image: Any, request: Request) -> tuple[np.ndarray, Request]:

    if isinstance(image, str | PathLike):
        picture, request = open_input(path := fspath(image), request)
    else:
        picture, path = Picture(as_array(image, "the input"), request.axes, "npy"), "the array"
    if Layout.of(picture.samples.shape, picture.axes).plane_count > 1:
        raise InputError(f"{path} is a stack, and bound takes one image: give one plane, or --axes ZYX")
    return np.asarray(picture.samples), request


def _setting_for_shape(shape: tuple[int, ...], request: Request) -> Premises:

    if request.potential is None or request.alpha is None:
        raise InputError("with no image to choose from, bound needs --potential and --alpha or --lambda")
    if request.potential.startswith("tr-") and request.tau is None:
        raise InputError(f"potential {request.potential} is truncated: give --tau")
    usual = Potential.of(request.stated())
    request = filled(request, {key: getattr(usual, key) for key in usual.formula.parameters})
    layout = Layout.of(shape, "ZYX"[-len(shape) :])
    setting = Premises(request, layout.plane_shape, stated_blur(request, layout).blur)
    if not setting.blur.is_pointwise and setting.unknowns > _MOST_SAMPLES:
        raise InputError(f"with a blur, shape is limited to {_MOST_SAMPLES} samples: give a smaller one")
    return setting


def _setting_for_image(image: Any, stated: Request) -> Premises:

    source = Input(*_one_image(image, stated))
    place = source.places[0]
    choice = unblurred_choice(source)
    observation, request = choice.repaired, filled(source.request, choice.recipe.keys())
    clean = source.plane(source.observed if source.reference is None else source.reference, place)
    # An estimate of the noise in a clean input, or a box that nobody asked for, is no premise for a theorem.
    request = replace(request, noise=stated.noise, box=stated.box)
    return Premises(request, observation.image.shape, source.blur, observation, clean)


def _number(key: str, parse: values.Parser, text: Any) -> Any:
    try:
        return None if text is None else parse(text)
    except ValueError as error:
        raise InputError(f"{key} cannot be '{text}': {error}") from None


def bounds_for(request: Request, image: Any, shape: Any, jumps: Any, check: Any, zero_tol: Any) -> Bounds:
    """`image` and `check` are arrays or files. All but `request` are unparsed, or None."""
    if (image is not None and shape is not None) or all(one is None for one in (image, shape, check)):
        raise InputError("bound needs a size: give either an image or --shape HxW")
    factor = Dose.of(request.strength, has_blur(request)).factor  # as a run of this config has it
    request = replace(
        request,
        alpha=request.alpha and request.alpha / factor,
        strength=None,
        region=None,
        model=request.model or "ani",
        boundary=request.boundary or ("periodic" if has_blur(request) else "reflect"),
        noise_model=request.noise_model or "gaussian",
    )
    if request.denoiser:
        raise InputError("the bounds are for a potential, and a denoiser has none: leave it out")
    restored = None
    if check is not None:
        samples, described = _one_image(check, request)
        layout = Layout.of(samples.shape, described.axes)
        restored = layout.view(to_intensity(samples)[next(layout.layers())[0]])
    if image is not None:
        checked_request(request, has_blur(request))
        setting = _setting_for_image(image, request)
    else:
        sides = () if restored is None else tuple(side for side in restored.shape[1:] if side > 1)
        setting = _setting_for_shape(sides or (1,) if shape is None else _typed_shape(shape), request)
    setting = replace(setting, jumps=_number("jumps", values.whole(1, 10**12), jumps))
    bounds, tolerance = report.all_bounds(setting), _number("zero-tol", values.non_negative, zero_tol)
    if restored is None:
        return Bounds(setting, bounds)
    name = check if isinstance(check, str) else "check"
    if sorted(restored.shape[1:]) != sorted(setting.shape[1:]):
        raise InputError(f"{name} is not the size that the bounds are for: check the same image's result")
    sizes = report.difference_sizes(restored, setting.gradient.periodic)
    if not sizes.max(initial=0) < float("inf"):
        raise InputError(f"{name} holds NaN or infinite values: give a restored image")
    tolerance = 1e-6 * float(restored.max() - restored.min()) if tolerance is None else tolerance
    return Bounds(
        setting, bounds, sizes, report.count_differences(sizes, tolerance, bounds["edge_bound"].value)
    )
