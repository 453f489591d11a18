"""When a clean signal comes back exactly: Wu, Liu and Wen's Theorem 6.1, and their bound on its chance."""

import math

import numpy as np
from scipy.special import log_ndtr

from restore_cli.model.gradient import sizes
from restore_cli.theory.setting import Bound, NotCovered, Premises

_SINGULAR = 1e-14


def _jump_count(setting: Premises) -> int:
    if setting.jumps is not None:
        return setting.jumps
    if setting.clean is None:
        if setting.dimensions > 1:
            raise NotCovered("it needs the clean image, or its number of jumps as --jumps")
        return 2  # a gate
    if len(np.unique(setting.clean)) != 2:
        raise NotCovered("it is for a clean input with exactly two levels; --jumps states a count instead")
    return int(np.count_nonzero(setting.gradient.apply(setting.clean)))


def exact_recovery_contrast(setting: Premises) -> Bound:
    setting.require_anisotropic()
    potential = setting.potential
    if potential.flat_from == math.inf:
        raise NotCovered("it needs a potential that turns flat, so give --tau")
    if setting.gram_range[0] < _SINGULAR:
        raise NotCovered("the blur is singular")
    jumps, ceiling = _jump_count(setting), float(potential.value(potential.flat_from + 1))
    value = potential.flat_from + math.sqrt(4 * ceiling * jumps / (setting.alpha * setting.gram_range[0]))
    return Bound(
        value, f"A noise-free two-level input with {jumps} jumps of more than this is the global minimiser."
    )


def _subgradient_range(setting: Premises, clean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends of the set of ∇ᵀg at each pixel, where g is any subgradient of the potential at ∇clean.

    As in the paper's corollaries, a difference across a reflecting border counts as one of size zero.
    """
    potential, field = setting.potential, setting.gradient.apply(clean)
    size = sizes(field, setting.request.model == "iso")
    is_flat = size == 0
    safe = np.where(is_flat, 1.0, size)
    one, other = (potential.slope(at) * field / safe for at in (np.nextafter(safe, 0), safe))
    low = np.where(is_flat, -potential.slope(0.0), np.minimum(one, other))
    high = np.where(is_flat, potential.slope(0.0), np.maximum(one, other))
    least, most = np.zeros(clean.shape), np.zeros(clean.shape)
    for direction in range(len(field)):
        if clean.shape[-1 - direction] > 1:
            least += np.roll(low[direction], 1, -1 - direction) - high[direction]
            most += np.roll(high[direction], 1, -1 - direction) - low[direction]
    if setting.request.box is not None:  # a pixel on the box's edge can be pushed against it at will
        least[clean <= setting.request.box[0]] = -math.inf
        most[clean >= setting.request.box[1]] = math.inf
    return least, most


def _log_probability(setting: Premises) -> float:
    setting.require_plain_data()
    if setting.clean is None or not setting.request.noise:
        raise NotCovered("it needs a clean input and --noise")
    if setting.blur.is_padded:
        raise NotCovered("it needs the whole scene, so use --boundary periodic or reflect")
    least, most = _subgradient_range(setting, setting.clean.astype(np.float64))
    deviation = setting.alpha * setting.request.noise * setting.column_norms
    # Mirrored into the lower tail, where the normal distribution keeps its digits.
    lower, upper = np.minimum(least, -most) / deviation, np.minimum(most, -least) / deviation
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = log_ndtr(upper) + np.log1p(-np.exp(log_ndtr(lower) - log_ndtr(upper)))
    logs = np.where(np.isnan(logs), -math.inf, logs)
    # Without blur each pixel has noise of its own, and the chances multiply.
    return float(logs.sum() if setting.blur.is_pointwise else logs.min())


def recovery_probability(setting: Premises) -> Bound:
    value = math.exp(_log_probability(setting))
    return Bound(
        value, "Under this noise, the clean input is itself a minimiser with at most this probability."
    )


def recovery_probability_log10(setting: Premises) -> Bound:
    value = _log_probability(setting) / math.log(10)
    if value == -math.inf:
        return Bound(None, "The probability is exactly zero, which has no logarithm.")
    return Bound(value, "The same bound as a power of ten, which does not underflow.")
