"""A kernel for each place in the frame, where a camera that also rolled explains the picture better."""

import numpy as np

from restore_cli.effects.blind import shapes, turning
from restore_cli.effects.blind.marginal_likelihood import SOFTNESSES, Evidence
from restore_cli.effects.blind.poses import Poses
from restore_cli.effects.blind.signatures import Signatures
from restore_cli.effects.blind.views import View

_LEAST_SIDE = 240  # pixels: a smaller frame has too few edges in each tile
_WIDEST = 40  # pixels: a longer shake's poses are sought on a reduced picture
# The lead over one kernel, in nats a pixel. A clear roll earns a bonus, since each tile is scored as if it
# had one kernel, which hides much of the gain.
_WORTH_A_GRID, _TURN_BONUS, _CLEAR_TURN = 0.013, 0.01, 1.2
_LEAST_TURN = 0.65  # pixels of deviation at the edge: fitting finds up to this where there is none
_ASTRAY = -0.25  # the lead over no blur in a tile, from which undoing its kernel would ring
_DRIFT = 0.6  # pixels of deviation by which neighbouring kernels may differ, since they are only cross-faded
_FEWEST, _MOST = 4, 7  # kernels along the longer side


def _leads(view: View, poses: Poses, common: np.ndarray) -> np.ndarray:
    """In each tile that has a scene: of its own kernel over `common`, and over no blur."""
    size = max(poses.density.shape[-1], len(common))
    tiles, leads = turning.Tiles.of(view, size // 4), [(0.0, 0.0)]
    kernels = poses.kernels(tiles.rows, tiles.columns)
    for regions, kernel in zip(tiles.regions, kernels.reshape(-1, *kernels.shape[2:]), strict=True):
        if regions.has_scene:
            evidence = Evidence(regions, Signatures(regions).noise, size + 1)
            own, unblurred = evidence.of(kernel).score, evidence.of(shapes.POINT, SOFTNESSES[1]).score
            leads.append((own - evidence.of(common).score, own - unblurred))
    return np.array(leads)


def kernels_by_place(view: View, common: np.ndarray, threads: int) -> tuple[np.ndarray, float] | None:
    """(rows, columns, Y, X) for an even division of `view`, and the reduction that they belong to."""
    reduction = max(1.0, shapes.extent(common) / _WIDEST)
    view, common = view.reduced(reduction), shapes.resized(common, 1 / reduction)
    shape = view.grey.shape
    if min(shape) < _LEAST_SIDE or (poses := turning.poses_of(view, common, threads)) is None:
        return None
    if poses.turn < _LEAST_TURN:
        return None
    over_common, over_none = _leads(view, poses, common).T
    merit = over_common.mean() + _TURN_BONUS * min(poses.turn, _CLEAR_TURN)
    if merit < _WORTH_A_GRID * reduction or over_none.min() < _ASTRAY:
        return None
    along = np.clip(2 * poses.turn / _DRIFT, _FEWEST, _MOST)
    counts = (max(2, round(along * length / max(shape))) for length in shape)
    rows, columns = (turning.places_of(*pair, shape) for pair in zip(shape, counts, strict=True))
    return poses.kernels(rows, columns), reduction
