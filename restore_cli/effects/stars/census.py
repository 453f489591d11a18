"""Proposes a PSF from a picture's brightest peaks, with the evidence that they are stars.

The PSF is a Moffat profile, whose wings have no noise in them, plus what the stars agree that it leaves.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from restore_cli.effects.stars import profile, sky
from restore_cli.effects.stars.fitting import Belief, Fit, Quality, planes
from restore_cli.effects.stars.locus import Locus, locus_of, terms_at
from restore_cli.effects.stars.profile import CENTRE, COLUMNS, HEIGHT, SHAPE, SIZE, WINGS

_MOST_PEAKS, _FIRST_PEAKS = 300, 40
_SIGNIFICANT = 6.0  # deviations of the band that peaks are sought in
_LOOK = 24  # pixels about a peak in which its half maximum must close
_CLEAR = 0.05  # the error of a size at which a source has half a vote
_MISFIT = 0.25  # and the misfit: a trail leaves about half of this
_GRID = 5  # kernels along each side, where they vary
_NOTABLE = 0.03  # the least change of shape over the frame that is worth a grid


class Census(NamedTuple):
    kernels: np.ndarray  # (rows, columns, Y, X)
    widths: tuple[float, float]  # of a typical star at half maximum: the least and the greatest
    stars: int  # of the stars that went into it
    votes: float  # the same, with faint and doubtful ones counting less
    share: float  # of the picture's detail, that lies in compact sources
    accord: float  # the share of the highest peaks, by height, that have this shape
    misfit: float  # that the profile alone leaves of a typical star


def _band(plane: np.ndarray) -> np.ndarray:
    fine = ndimage.gaussian_filter(plane, 1.2)
    return np.asarray(fine - ndimage.uniform_filter(ndimage.uniform_filter(fine, 9), 9))


def _first_guesses(plane: np.ndarray, peaks: np.ndarray, is_clipped: np.ndarray) -> np.ndarray:
    """From the area above half of each peak's height. A row of NaN where that is open, or holds a higher."""
    sources = np.full((len(peaks), COLUMNS), np.nan)
    for source, peak in zip(sources, peaks.tolist(), strict=True):
        for look in (_LOOK // 4, _LOOK // 2, _LOOK):
            box = tuple(slice(max(at - look, 0), at + look + 1) for at in peak)
            part, own = plane[box], tuple(min(at, look) for at in peak)
            light = part - np.quantile(part, 0.3)
            labels = ndimage.label(light >= light[own] / 2, np.ones((3, 3)))[0]
            places = np.argwhere(labels == labels[own])
            if light[own] <= 0 or np.abs(places - own).max() > 0.6 * look:
                continue
            at, centre = tuple(places.T), places.mean(0)
            if light[at].max() < 1.5 * light[own] and not is_clipped[box][at].any():
                ellipse = 4 * ((places - centre).T @ (places - centre) / len(places) + np.eye(2) / 12)
                source[:] = (
                    light[at].max(),
                    *(centre - own + peak),
                    *profile.shapes_of(ellipse),
                    profile.USUAL_WINGS,
                )
            break
    return sources


def _votes(sources: np.ndarray, quality: Quality, seen: np.ndarray, reach: int) -> np.ndarray:
    """Those of stars that are bright, whole and alone are near 1."""
    is_whole = sky.stamps_of(seen, sources[:, CENTRE], max(reach // 2, 1)).mean((1, 2)) > 0.9
    clarity = 1 / (1 + (quality.errors[:, SIZE] / _CLEAR) ** 2)
    return is_whole * clarity / (1 + (quality.misfits / _MISFIT) ** 4)


def _departures(
    fit: Fit, stars: np.ndarray, model: np.ndarray, grounds: np.ndarray, terms: np.ndarray, reach: int
) -> np.ndarray:
    """What the stars leave, over their heights, as a picture for each of `terms`. Noise is shrunk away."""
    centres, heights = stars[:, CENTRE], stars[:, HEIGHT, None, None]
    data, light, seen, noise = (
        sky.stamps_of(one, centres, reach) for one in (fit.plane, model, fit.seen, fit.noise)
    )
    left = (data - light - np.tensordot(grounds, planes(reach), 1)) * seen / heights
    left = profile.shifted(left.astype(np.float32), -profile.fractions(stars)).reshape(len(stars), -1).T
    variances = np.where(seen, noise**2 + (0.03 * light) ** 2, np.inf) / heights**2 + 1e-6
    variances = variances.reshape(len(stars), -1).T
    weights, rest = 1 / variances, left - np.median(left, 1, keepdims=True)
    for _ in range(4):  # a neighbour shows beside one star alone
        weights = 1 / (variances + rest**2 / 4)
        inverse = np.linalg.inv(
            np.einsum("ps,si,sj->pij", weights, terms, terms, optimize=True) + np.eye(terms.shape[1])
        )
        found = (inverse @ ((weights * left) @ terms)[..., None])[..., 0]
        rest = left - found @ terms.T
    pictures, errors = (
        one.T.reshape(-1, 2 * reach + 1, 2 * reach + 1) for one in (found, np.einsum("pii->pi", inverse))
    )
    scores = ndimage.uniform_filter(pictures**2 / errors, (1, 3, 3))
    taper = np.clip((reach - np.hypot(*planes(reach)[1:])) / 2, 0, 1)
    return pictures * taper * np.maximum(1 - 4 / np.maximum(scores, 1e-9), 0)


def _kernels(locus: Locus, wings: float, departures: np.ndarray, places: np.ndarray) -> np.ndarray:
    """On a grid, or as one if they are alike. No shape lies far outside those of the stars at `places`."""
    line = (np.arange(_GRID) + 0.5) * 2 / _GRID - 1
    nodes, known = np.stack(np.meshgrid(line, line, indexing="ij"), 2).reshape(-1, 2), locus.at(places)
    if np.ptp(known, axis=0).max() < _NOTABLE:
        nodes = places.mean(0, keepdims=True)
    models = np.zeros((len(nodes), COLUMNS))
    models[:, SHAPE] = np.clip(locus.at(nodes), known.min(0) - _NOTABLE, known.max(0) + _NOTABLE)
    models[:, WINGS], reach = wings, profile.full_reach(models[:, SHAPE])
    margin = reach - departures.shape[-1] // 2
    reach, margin = reach - min(margin, 0), max(margin, 0)
    rest = np.pad(
        np.tensordot(terms_at(nodes, len(departures)), departures, 1), [(0, 0), *[(margin, margin)] * 2]
    )
    kernels = np.maximum(profile.profiles(models, reach) + rest, 0)
    kernels /= kernels.sum((1, 2), keepdims=True)
    return kernels.reshape(math.isqrt(len(nodes)), -1, *kernels.shape[1:])


def _share(band: np.ndarray, floor: np.ndarray, sources: np.ndarray, reach: int) -> float:
    """Of the power in `band` that stands clear of the noise."""
    detail = np.maximum(np.abs(band) - floor, 0) ** 2
    near = np.zeros(band.shape, bool)
    sky.add_stamps(near, sources[:, CENTRE], np.ones((len(sources), 2 * reach + 1, 2 * reach + 1), bool))
    return float(detail[near].sum() / max(detail.sum(), 1e-30))


def census_of(
    plane: np.ndarray, seen: np.ndarray, is_clipped: np.ndarray, least_noise: float
) -> Census | None:
    """None if too few peaks agree. `plane` has no gaps, and its values are of the order of 1."""
    noise = sky.noise_of(plane, seen, least_noise)
    is_flaw = sky.flaws_of(plane, noise, sky.UNDERSAMPLED)
    mended = np.where(is_flaw, sky.median_of_nine(plane), plane)
    band = _band(mended)
    floor = _SIGNIFICANT * np.maximum(sky.local_deviation(band, seen, 64), least_noise / 4)
    is_clear = ~ndimage.maximum_filter(is_clipped, 2 * _LOOK // 2 + 1)
    peaks = sky.peaks_of(band, (band > floor) & seen & is_clear)[:_MOST_PEAKS]
    sources = _first_guesses(mended, peaks, is_clipped)
    sources = sources[np.isfinite(sources[:, HEIGHT])]
    if len(sources) < 3:
        return None
    typical = np.median(sources[:_FIRST_PEAKS, SHAPE], axis=0)
    sources = sources[sky.are_apart(sources[:, CENTRE], profile.whitening(typical), 1.5)]
    reach, full = max(profile.core_reach(typical), 4), max(profile.full_reach(typical), 6)
    fit = Fit.of_profiles(plane, seen & ~is_clipped & ~is_flaw, noise, full)
    sources, quality = fit.fitted(
        sources, Belief(np.array([*typical, profile.USUAL_WINGS]), np.array([0.5, 0.5, 0.5, 0.1])), reach, 8
    )
    places = 2 * (sources[:, CENTRE] + 0.5) / plane.shape - 1
    votes = _votes(sources, quality, fit.seen, reach)
    locus = locus_of(places, sources[:, SHAPE], quality.errors[:, SHAPE], votes)
    is_star = (locus.members > 0.3) & (votes > 0.2)
    if np.count_nonzero(is_star) < 3:
        return None
    typical = np.median(locus.at(places[is_star]), axis=0)
    is_compact = (quality.misfits < 2 * _MISFIT) & (
        profile.widths_of(sources[:, SHAPE])[1] < 2 * profile.widths_of(typical)[1]
    )
    share = _share(band * (is_clear & seen), floor, sources[is_compact], reach + 4)
    accord = float(np.average(locus.members[:_FIRST_PEAKS], weights=sources[:_FIRST_PEAKS, HEIGHT]))

    # Shape and wings trade against each other, so they are settled in turn, on wider stamps.
    wide, wings = reach * 3 // 2, profile.USUAL_WINGS
    for wings_deviation in (0.3, 0.003):
        means = np.column_stack(
            [np.where(is_star[:, None], locus.at(places), sources[:, SHAPE]), np.full(len(sources), wings)]
        )
        deviations = np.where(is_star[:, None], [0.3, 0.3, 0.3, wings_deviation], [0.1, 0.1, 0.1, 0.003])
        sources, quality = fit.fitted(sources, Belief(means, deviations), np.where(is_star, wide, reach), 4)
        if wings_deviation > 0.1:
            precisions = 1 / (quality.errors[is_star, WINGS] ** 2 + 0.01**2)
            wings = float(
                np.quantile(sources[is_star, WINGS], 0.5, weights=precisions, method="inverted_cdf")
            )
            sources[:, WINGS] = wings
    locus = locus_of(places, sources[:, SHAPE], quality.errors[:, SHAPE], votes)
    is_star = (locus.members > 0.3) & (votes > 0.2)
    if np.count_nonzero(is_star) < 3:
        return None
    terms = terms_at(places[is_star], min(len(locus.coefficients), 3))
    departures = _departures(
        fit, sources[is_star], fit.drawn(sources), quality.grounds[is_star], terms, reach
    )
    least, most = profile.widths_of(np.median(locus.at(places[is_star]), axis=0))
    return Census(
        _kernels(locus, wings, departures, places[is_star]),
        (float(least), float(most)),
        int(np.count_nonzero(is_star)),
        float(locus.members @ votes),
        share,
        accord,
        float(np.median(quality.misfits[is_star][:_FIRST_PEAKS])),
    )
