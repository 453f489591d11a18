"""The weights of the signs of ringing, fitted to the share of the input that is best mixed back in."""

import numpy as np
from scipy.optimize import minimize

from benchmarks.cases import blurs
from benchmarks.common import as_bytes
from restore_cli.effects.blind.crops import Regions, measured_grey
from restore_cli.effects.blind.proposals import Proposals, best_of
from restore_cli.options import parse_keys, split
from restore_cli.recipes.runner import aligned_input, solved
from restore_cli.run.inputs.checks import checked_request
from restore_cli.run.inputs.input import Input
from restore_cli.run.planning.plan import first_choice
from restore_cli.solvers.loop import Monitor
from restore_cli.tuning.checks.ringing import Sharpened, signs_of

SEEDS = range(800)
SHARES = np.linspace(0, 1, 6)
_UNSEEN = 10**-3.6  # an error that does not matter
_HARM, _WORST = 3, 5  # a decibel of harm counts for this many more of gain; the most harm that is counted
_SCATTER, _RIDGE = 0.2, 0.08  # of the share that a case is given, which makes its loss smooth


def _stated(rng, name, recorded, psf):
    """A right PSF, none, a wrong one, or what the estimator would make of a sharp picture if it were let."""
    draw = rng.random()
    if name.startswith("sharp") and draw < 0.7:
        observation = Input(recorded, split({})[0]).observation((slice(None),) * recorded.ndim)
        ghost = best_of(Proposals(Regions.of(*measured_grey(observation)), 31).free_forms).kernel
        return {"psf": ghost, "raw_psf": True, "psf_scale": 1, "psf_error": 0.035 * recorded.std()}
    if name.startswith("sharp") or draw < 0.05:
        return {"psf": blurs.kernel(rng)[1]}
    return {"psf": psf} if draw < 0.4 else {}


def measured(seed):
    """A case's signs, and its error with each of `SHARES`. None if nothing was undone."""
    rng = np.random.default_rng([seed, 5])
    name, truth, recorded, psf = blurs.blurred_picture(rng, int(rng.integers(200, 300)))
    stated = _stated(rng, name, recorded, psf)
    request = checked_request(split(parse_keys({**stated, "threads": 1}))[0], deblur=True)
    choice = first_choice(Input(as_bytes(recorded), request), 0)[2]
    if choice.recipe.blur.is_pointwise:
        return None
    scaled = choice.scaled
    u = solved(choice.recipe, scaled, Monitor()).u
    recorded_input = aligned_input(scaled, u, as_recorded=True)
    ends = (scaled.intensities(one, np.dtype(float)).clip(0, 1) for one in (u, recorded_input))
    result, start = (np.moveaxis(one[:, 0], 0, -1).reshape(truth.shape) for one in ends)
    errors = [blurs.registered_error(result + share * (start - result), truth) for share in SHARES[:-1]]
    signs = signs_of(Sharpened.of(scaled, u, is_estimated="psf" not in stated or "raw_psf" in stated))
    return signs, [*errors, blurs.registered_error(recorded, truth)]


def _weights(signs, gains):
    means, scales = signs.mean(0), signs.std(0)
    means[0], scales[0] = 0, 1
    scaled, losses = (signs - means) / scales, np.minimum(-gains, _WORST)
    losses = losses + _HARM * np.maximum(losses, 0)
    grid = np.linspace(-1.5, 2.5, 41)
    table = np.array([np.interp(grid, SHARES, row) for row in losses])

    def objective(weights):
        offsets = (grid - np.clip(scaled @ weights, grid[0], grid[-1])[:, None]) / _SCATTER
        chances = np.exp(-np.square(offsets) / 2)
        chances /= chances.sum(1, keepdims=True)
        expected, free = (chances * table).sum(1), np.append(0, weights[1:])
        slopes = (chances * (table - expected[:, None]) * offsets).sum(1) / _SCATTER
        return expected.mean() + _RIDGE * free @ free, slopes @ scaled / len(slopes) + 2 * _RIDGE * free

    start = np.linalg.lstsq(scaled, SHARES[losses.argmin(1)])[0]
    weights = minimize(objective, start, jac=True, method="L-BFGS-B").x / scales
    weights[0] -= weights @ means
    return weights


def fitted(measurements):
    """The weights, and each case's gain without the check and with weights that were fitted to the others."""
    cases = [one for one in measurements if one]
    signs = np.array([list(signs.values()) for signs, _ in cases])
    errors = 10 * np.log10(np.array([errors for _, errors in cases]) + _UNSEEN)
    gains, folds, shares = errors[:, -1:] - errors, np.arange(len(cases)) % 5, np.zeros(len(cases))
    for fold in range(5):
        shares[folds == fold] = signs[folds == fold] @ _weights(signs[folds != fold], gains[folds != fold])
    checked = [np.interp(share, SHARES, row) for share, row in zip(shares, gains, strict=True)]
    return dict(zip(cases[0][0], _weights(signs, gains), strict=True)), gains[:, 0], np.array(checked)
