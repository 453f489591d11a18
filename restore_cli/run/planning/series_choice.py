"""Settles how a series is restored, on a sample of it that is the same in tiles as for a whole input."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from restore_cli.effects.noise.kinds.kind import NoiseKind
from restore_cli.errors import InputError
from restore_cli.evidence import recording, weigh
from restore_cli.model.gaps import fill_gaps
from restore_cli.model.layout import Place
from restore_cli.model.observation import UNBOUNDED
from restore_cli.options import Request
from restore_cli.recipes.explanation import unclipped_if_asked
from restore_cli.run.apply import Layer
from restore_cli.run.inputs.input import Input
from restore_cli.run.planning.plan import first_choice, noise_of
from restore_cli.series.arranging import Shifts, first_of_each
from restore_cli.series.axes import Read, Series, Window
from restore_cli.series.detection import Witness, believed_noise, with_best_shares
from restore_cli.series.noise_model import SeriesNoise
from restore_cli.series.recipe import SeriesRecipe
from restore_cli.solvers.loop import Monitor

_WITNESSED_SAMPLES = 50_000  # in all the planes that are also restored alone, for comparison
_WITNESSES = (3, 8)  # the fewest and the most such planes
_MISALIGNED = 1.1  # the noise across aligned frames, over that within one, from which it holds their errors


def repaired(
    source: Input, series: Series, window: Window, noises: Sequence[NoiseKind]
) -> tuple[np.ndarray, np.ndarray]:
    """A run as (frame, band, Z, Y, X), without each layer's stripes, outliers and clipping; and its gaps."""
    request, axes = source.request, series.layout.axes
    planes = np.array(series.ordered(source.observed[window]), order="C")
    gaps, threads = np.zeros(planes.shape, bool), request.threads or 1
    for frame, layer in np.ndindex(planes.shape[:2]):
        steps = {series.letter: frame, "L": layer}
        place = tuple(
            part if letter in "CZYX" else (part.start or 0) + steps.get(letter, 0)
            for letter, part in zip(axes, window, strict=True)
        )
        observation = (
            noises[layer].in_intensities(series.layout.dimensions).applied(source.observation(place), threads)
        )
        observation = unclipped_if_asked(observation, threads, (request.seed or 0) + frame + layer)
        planes[frame, layer] = observation.image
        if observation.weights is not None and observation.has_gaps:
            gaps[frame, layer] = observation.weights == 0
            planes[frame, layer] = fill_gaps(observation.image, observation.weights > 0)
    shape = (len(planes), -1, *planes.shape[3:])
    return planes.reshape(shape), gaps.reshape(shape)


def _alone(layer: Layer, place: Place, added: np.ndarray) -> np.ndarray:
    observation = layer.source.observation(place)
    return layer.frame(
        replace(observation, image=observation.image + added), place, lambda *_: Monitor()
    ).image


def _shifted(witness: Witness, shifts: Shifts, added: np.ndarray) -> np.ndarray:
    """Restore a witness that is given, and wanted, as it lies among the aligned frames."""
    own = Shifts(shifts.by_frame[witness.at[0]][None])
    return np.asarray(own.applied(witness.restore(own.applied(added[None], -1)[0])[None])[0])


def _noise_once_aligned(
    planes: np.ndarray, gaps: np.ndarray, witnesses: list[Witness], has_all_frames: bool
) -> SeriesNoise | None:
    noise = believed_noise(planes, gaps, witnesses, has_all_frames)
    excess = (
        noise.level / (float(np.median([one.level for one in witnesses])) or math.inf) if noise else math.inf
    )
    reason = f"aligned, they differ by {excess:.2f} times the noise that each shows alone"
    is_shaky = weigh("shaky frames", 0 < excess < _MISALIGNED, reason, "--series-noise")
    return replace(noise, shaky=1.0) if noise and is_shaky else None


def _witnesses(sample: Input) -> list[Witness]:
    """Spread evenly over the frames, and over the layers."""
    frames, count, channels = sample.layout.shape[:3]
    wanted = int(np.clip(_WITNESSED_SAMPLES // math.prod(sample.layout.plane_shape), *_WITNESSES))
    shares = (np.arange(wanted) + 0.5) / wanted
    places = sorted({(int(share * frames), int(share * count)) for share in shares})
    layers = {
        index: Layer(sample, index, first_choice(sample, index)[2].recipe.keeping_bias())
        for index in {index for _, index in places}
    }
    return [
        Witness(
            (frame, slice(index * channels, (index + 1) * channels)),
            layers[index].recipe.noise.in_intensities(sample.layout.dimensions).level,
            partial(_alone, layers[index], (frame, index, *[slice(None)] * 4)),
        )
        for frame, index in places
    ]


def _stated_noise(series: Series, request: Request) -> SeriesNoise | None:
    if request.series_noise is None:
        return None
    noise = SeriesNoise.read(request.series_noise)
    counts = {series.bands, series.bands * series.frames if series.run_length == series.frames else 0}
    if noise.planes and len(noise.planes) not in counts:
        raise InputError(
            f"series_noise is for {len(noise.planes)} planes, and the input has {series.frames} frames of "
            f"{series.bands} bands: leave it out, to have it measured"
        )
    return noise


def settled_series(series: Series, read: Read, request: Request) -> SeriesRecipe | None:
    """None if the planes are better restored one by one."""
    noise, shares = _stated_noise(series, request), request.series or (1.0, 0.0)
    recipe = partial(SeriesRecipe, is_quick=request.effort == "fast", threads=request.threads or 1)
    if noise and request.series:
        return recipe(noise, *shares)
    pieces = series.sample(read)
    if np.isnan(pieces).all((2, 3, 4, 5)).any():
        return None
    is_new = first_of_each(pieces)
    pieces = pieces[is_new]
    plain = replace(
        request, axes="TLCZYX", box=UNBOUNDED, simulate=False, mask=None, reference=None, init=None
    )
    sample = Input(pieces, plain)
    whole = Series(sample.layout, range(len(series.layers)), "T")
    with recording():  # of the sample alone: each layer is judged again in full
        noises = [noise_of(sample, index) for index in whole.layers]
        planes, gaps = repaired(sample, whole, (slice(None),) * 6, noises)
        witnesses = _witnesses(sample)
    has_all_frames = series.run_length == series.frames and bool(is_new.all())
    shifts = Shifts.of(planes) if len(planes) > 1 and (noise is None or noise.shaky) else None
    is_measured = noise is None
    if shifts and (noise or shifts.are_clear):
        aligned = shifts.applied(planes), shifts.applied(gaps)
        if noise := noise or _noise_once_aligned(*aligned, witnesses, has_all_frames):
            planes, gaps = aligned
            witnesses = [one._replace(restore=partial(_shifted, one, shifts)) for one in witnesses]
    if is_measured:
        noise = noise or believed_noise(planes, gaps, witnesses, has_all_frames)
        if noise and request.noise is not None and not request.gain:
            noise = noise.times(request.noise / noise.level)
    if noise is None or not noise.level:
        weigh("series", False, "no noise could be measured across the planes", "--series-noise")
        return None
    chosen = recipe(noise, *shares)
    if request.series is None:
        chosen = with_best_shares(chosen, planes, gaps, witnesses, request.seed or 0)
        reason = f"the estimated risk is least with {chosen.alone:.0%} of each plane restored alone"
        weigh("series", chosen.alone < 1, reason, "--series")
    return chosen if chosen.alone < 1 else None
