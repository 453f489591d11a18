"""A simulated recording, as the network is shown it, with the answers that it should give."""

from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage

from benchmarks.cases import blurs, noises, subjects
from benchmarks.cases.subjects import log_uniform, pick
from restore_cli.effects.noise.level import least_step
from restore_cli.effects.noise.seeing import features
from restore_cli.effects.noise.seeing.blocks import Blocks, cut_at, places_for, shapes_for
from restore_cli.model.observation import Observation
from training import instruments, scenes
from training.instruments import Pair

BLOCKS = 144
_SIDES = (64, 96, 128, 128, 160, 160, 160, 192, 192)
_FAINT = 0.45 / 255  # noise below this counts as none
# Each instrument, what it is pointed at, and how often.
_PICTURES = (
    [(instruments.none, scenes.ANY + scenes.CRISP)] * 8
    + [(instruments.camera, scenes.EVERYDAY + (scenes.close_up,) * 7)] * 13
    + [(instruments.phone, scenes.EVERYDAY + (scenes.close_up,) * 5)] * 5
    + [(instruments.white, scenes.ANY)] * 7
    + [(instruments.filtered, scenes.ANY)] * 5
    + [(instruments.photons, scenes.DARK)] * 7
    + [(instruments.speckle, scenes.ANY)] * 2
    + [(instruments.magnitude, scenes.ANY)] * 2
)


class Example(NamedTuple):
    features: np.ndarray  # (block, feature)
    noise: np.ndarray  # (block, slot, ring): the log of its power, over a calm block's
    weights: np.ndarray  # (slot, ring): a calm block's share of its variance; 0 for a slot that is empty
    kinds: np.ndarray


def _picture(rng, is_blurred):
    instrument, kinds = pick(rng, _PICTURES + [(instruments.white, scenes.ANY)] * 25 * is_blurred)
    scene = (kind := pick(rng, kinds))(rng, pick(rng, _SIDES))
    scene = scene.mean(2) if scene.ndim == 3 and rng.random() < 0.3 else scene
    if is_blurred or rng.random() < 0.04:
        scene = cv2.filter2D(scene, -1, np.float32(blurs.kernel(rng)[1])).clip(0, 1)
    pair = instrument(rng, np.ascontiguousarray(scene, np.float32))
    pair = instruments.framed(rng, pair) if rng.random() < 0.1 and "magnitude" not in pair.kinds else pair
    pair = pair._replace(kinds=pair.kinds | {"soft" * (is_blurred or kind in scenes.SOFT)})
    top, left = rng.integers(8, size=2) * (rng.random() < 0.3)  # off a JPEG's grid
    return pair.through(lambda image: np.moveaxis(np.atleast_3d(image)[top:, left:], 2, 0)[:, None])


def _signal_or_volume(rng, is_blurred, is_volume):
    size = tuple(rng.integers(14, 44, 3)) if is_volume else int(log_uniform(rng, 200, 20_000))
    scene = (subjects.specimen if is_volume else subjects.trace)(rng, size)[1]
    scene = ndimage.gaussian_filter(scene, is_blurred * rng.uniform(0.8, 3, scene.ndim))
    is_uneven = rng.random() < (0.25 if is_volume else 0.08)
    levels = np.exp(is_uneven * rng.uniform(0.25, 0.65) * subjects.fractal(rng, scene.shape, 4))
    if is_volume and rng.random() < 0.25:
        pair = instruments.magnitudes(rng, instruments.in_the_air(rng, scene), levels, "uneven" * is_uneven)
        return pair.through(lambda one: one[None])
    usual = (
        (*noises.PLAIN, noises.photons, noises.photons, noises.speckle)
        if is_volume
        else (noises.none, *noises.OF_SIGNALS)
    )
    instrument = pick(rng, usual + (noises.white, noises.photons) * 4 * is_blurred)
    truth, recorded = instrument(rng, scene + 1e-3)
    error = levels * (recorded - truth) * (log_uniform(rng, 0.02, 1) if rng.random() < 0.2 else 1)
    is_white = (
        abs(np.mean(error[..., 1:] * error[..., :-1])) < 0.08 * error.var()
        and instrument is not noises.filtered
    )
    kinds = {"white" * bool(is_white), "photons" * (instrument is noises.photons)}
    kinds |= {"speckle" * (instrument is noises.speckle), "uneven" * is_uneven}
    pair = Pair(
        truth + error, truth + (1 - 2**0.5) * error, frozenset(kinds)
    )  # as far apart as two recordings
    steps = pick(rng, (0, 0, 255, 4095))
    return pair.through(
        lambda one: (np.rint(steps * one) / steps if steps else one)[(None,) * (4 - one.ndim)]
    )


def recorded(seed):
    """Two recordings (channel, Z, Y, X), and whether a blur is known."""
    rng = np.random.default_rng([seed, 11])
    is_blurred, draw = rng.random() < 0.12, rng.random()
    return _picture(rng, is_blurred) if draw > 0.19 else _signal_or_volume(
        rng, is_blurred, draw < 0.07
    ), is_blurred


def example(seed):
    (first, second, kinds), is_blurred = recorded(seed)
    rng, grid = np.random.default_rng(seed), first.shape[1:]
    shape = pick(rng, shapes_for(grid))
    places = places_for(grid, shape, BLOCKS)
    blocks = Blocks(cut_at(first, shape, places).astype(np.float64))
    shown = features.shown(blocks, places, grid, least_step(Observation(first)), is_blurred)
    errors = (cut_at(first, shape, places) - cut_at(second, shape, places)) / 2**0.5
    noise = np.log(blocks.power_of(errors) / shown.calm + features.UNSEEN).clip(None, 14)
    shares, empty = shown.calm * blocks.rings.counts, (0, features.SLOTS - len(shown.calm))
    is_clean = errors.std() < min(_FAINT, 0.002 * np.ptp(first)) + 1e-12
    kinds = kinds & {"soft"} | {"clean"} if is_clean else kinds
    rows = np.linspace(0, len(places), BLOCKS, endpoint=False).astype(int)  # some twice, if there are few
    return Example(
        np.float16(shown.features[rows]),
        np.float16(np.pad(noise, [(0, 0), empty, (0, 0)])[rows]),
        np.float32(np.pad(shares / shares.sum(), [empty, (0, 0)])),
        np.float32([one in kinds for one in features.KINDS]),
    )
