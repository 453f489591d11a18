"""From what the user stated to a complete setting, by way of the noise."""

import math
from dataclasses import replace

from restore_cli.model.problem import Observation
from restore_cli.options import Options
from restore_cli.tuning import repairs
from restore_cli.tuning.choice import choose_model
from restore_cli.tuning.noise import estimate_gain, estimate_noise


def _prepare(observation: Observation, options: Options) -> tuple[Observation, Options]:
    """The observation as it is to be solved, and `options` with the noise described in full."""
    threads = options.threads or 1
    if options.noise_model == "impulse":
        if options.reject is None and options.alpha is not None:
            options = replace(options, reject=0.0)
        if options.reject != 0:
            observation, reject = repairs.without_impulses(observation, options.reject, threads)
            options = replace(options, reject=reject)
    if options.noise_model == "poisson":
        gain = options.gain or estimate_gain(observation)
        options = replace(options, gain=gain, noise=math.sqrt(gain * float(observation.known.mean())))
    elif options.noise is None:
        noise, slope = estimate_noise(observation)
        options = replace(options, noise=noise, gain=options.gain or slope)
    if options.unclip is None:
        is_automatic = options.alpha is None and options.noise_model == "gaussian"
        options = replace(options, unclip=is_automatic and not options.simulate)
    if options.unclip and options.noise and options.noise_model == "gaussian":
        observation = repairs.unclipped(observation, options.noise, options.seed or 0, threads)
    return observation, options


def settle(observation: Observation, stated: Options) -> tuple[Observation, Options]:
    """The observation to solve, and options that leave nothing of the model out.

    Stating those options gives the same pair again, which is what lets a reported config repeat a run.
    """
    observation, options = _prepare(observation, stated)
    return observation, choose_model(observation, options)
