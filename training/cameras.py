"""A camera, from its sensor's noise to the picture that it stores."""

import cv2
import numpy as np

from benchmarks.cases.noises import sites_of
from benchmarks.cases.subjects import log_uniform, pick
from training.scenes import blurred, normal, sharpened

_TENT = np.float32(np.outer((1, 2, 1), (1, 2, 1)) / 4)
_CROSS = np.float32([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4
_RING = np.pad(np.ones((1, 1), np.float32), 2)
_RING[2, [0, 4]] = _RING[[0, 4], 2] = -1 / 4


def _filtered(image, kernel):
    return cv2.filter2D(image, -1, kernel)


def _demosaiced(mosaic, sites, method):
    """Bilinear; with a share of the site's own detail; or green along the edges, and the others beside it."""
    red, greens, blue = sites
    green, detail = _filtered(mosaic * greens, _CROSS), _filtered(mosaic, _RING) * np.float32(0.55)
    if method == "edges":
        taps, bends = np.float32([[-1, 2, 2, 2, -1]]) / 4, np.float32([[-1, -1, 2, 1, -1]])
        across, down = (_filtered(mosaic, one) for one in (taps, taps.T))
        is_across = np.abs(_filtered(mosaic, bends)) < np.abs(_filtered(mosaic, bends.T))
        green = np.where(greens, mosaic, np.where(is_across, across, down))
        first, last = (green + _filtered((mosaic - green) * one, _TENT) for one in (red, blue))
        return cv2.merge([first, green, last])
    planes = [_filtered(mosaic * red, _TENT), green, _filtered(mosaic * blue, _TENT)]
    return cv2.merge(
        [one + (method == "detail") * detail * (1 - own) for one, own in zip(planes, sites, strict=True)]
    )


def _polisher(rng):
    """Its own noise reduction, which spares edges and works hardest on colour, and its sharpening."""
    tint, grey, share, amount, width = rng.uniform((0.7, 0.6, 0, 0, 0.6), (7, 2.2, 1.2, 1.5, 1.6))
    reach, tint_share, is_bilateral = log_uniform(rng, 0.7, 8), rng.uniform(0.7, 1.2), rng.random() < 0.5
    tint_reach, softness = pick(rng, (1000, 3, 6)), pick(rng, (0, 0, rng.uniform(0.5, 1)))

    def cored(plane, width, limit):
        return plane - np.clip(plane - blurred(plane, width), -limit, limit)

    def polished(image, level):
        luma, *tints = cv2.split(cv2.cvtColor(image, cv2.COLOR_RGB2YCrCb))
        tints = [
            one + min(float(tint_share), 1) * (cored(one, tint, tint_reach * level) - one) for one in tints
        ]
        base = (
            cv2.bilateralFilter(luma, 7, reach * level, grey)
            if is_bilateral
            else cored(luma, grey, reach * level)
        )
        luma = sharpened(blurred(luma + min(float(share), 1) * (base - luma), softness), amount, width)
        return cv2.cvtColor(cv2.merge([luma, *tints]), cv2.COLOR_YCrCb2RGB)

    return polished


def exposures(rng, scene, is_polished, wells, vivid_chance=0.15):
    """Two pictures of `scene` that differ only in their noise. `wells` bounds the photons of white."""
    colour = scene if scene.ndim == 3 else scene[..., None] * np.float32(rng.uniform(0.6, 1, 3))
    is_vivid = rng.random() < vivid_chance  # as flowers and coloured lamps are, which clip a channel at black
    colour = (
        colour * np.float32(rng.permutation([1, rng.uniform(0.4, 1), rng.uniform(0.1, 1)]))
        if is_vivid
        else colour
    )
    gamma = np.float32(rng.uniform(1.9, 2.5))
    light = blurred(colour**gamma, pick(rng, (0, 0, 0, 0.5, 0.8, log_uniform(rng, 1, 4)))) * np.float32(
        pick(rng, (1, 1, log_uniform(rng, 0.03, 1)))
    )
    sites = np.moveaxis(sites_of(light.shape[:2]), 2, 0).astype(np.float32, "C")
    balance = np.float32([rng.uniform(1, 2.4), 1, rng.uniform(1, 2.4)]) ** pick(rng, (0, 1, 1, 1))
    matrix = np.eye(3) - rng.uniform(0, 0.4) * rng.uniform(0.2, 1.6, (3, 3))
    matrix += np.diag(1 - matrix.sum(1))
    gains, seen = np.tensordot(balance, sites, 1), cv2.transform(light, np.linalg.inv(matrix))
    mosaic = np.maximum(np.einsum("yxc,cyx->yx", seen, sites), 0) / gains
    matrix = (np.eye(3) + is_vivid * rng.uniform(0, 0.35) * (3 * np.eye(3) - 1)) @ matrix
    well, read, toe = log_uniform(rng, *wells), rng.uniform(0.5, 3), np.float32(pick(rng, (0, 0.002, 0.006)))
    deviation, method = (
        np.sqrt(mosaic / well + (read / well) ** 2),
        pick(rng, ("bilinear", "bilinear", "detail", "edges", "edges")),
    )
    polished, bend, level = (
        _polisher(rng),
        np.float32(rng.uniform(0, 0.6) * (rng.random() < 0.6)),
        0.4 / well**0.5,
    )
    lines, is_cut = pick(rng, (0, 0, 0.15)) * read / well, rng.random() < 0.5

    def developed():
        raw = mosaic + deviation * normal(rng, mosaic.shape) + lines * normal(rng, (len(mosaic), 1))
        raw = np.float32(np.maximum(raw, 0) if is_cut else raw) * gains
        image = cv2.transform(_demosaiced(raw, sites, method), matrix).clip(0, 1)
        image = (cv2.pow(image + toe, 1 / gamma) - toe ** (1 / gamma)) / (1 - toe ** (1 / gamma))
        image += bend * image * (1 - image) * (2 * image - 1)
        return polished(image, level) if is_polished else image

    return developed(), developed()
