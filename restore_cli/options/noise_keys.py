"""The keys that state the noise and the missing samples, and those of a simulation."""

from dataclasses import dataclass
from typing import Any

from restore_cli import values
from restore_cli.options.keys import key

_noise_model = values.choice("gaussian", "poisson", "impulse")


# fmt: off
@dataclass(frozen=True, eq=False)
class NoiseKeys:
    noise: float | None = key("Degradation", "SIGMA", values.non_negative,
        "Standard deviation of the noise, as 0.05 or 25/255. [estimated]")
    noise_model: str | None = key("Degradation", "KIND", _noise_model,
        "gaussian, poisson (photon counts) or impulse (salt and pepper, hot pixels). [gaussian]")
    gain: float | None = key("Degradation", "GAIN", values.positive,
        "Intensity of one photon: the growth of the noise variance with intensity. [estimated]")
    impulses: float | None = key("Degradation", "SHARE", values.number(0, 1, closed="low"),
        "Share of pixels that --simulate turns to salt and pepper, for impulse. [0.1]")
    reject: float | None = key("Degradation", "SIZE", values.non_negative,
        "For impulse: drop samples that stand out by more than this; 0 uses the l1 data term instead.")
    unclip: bool | None = key("Degradation", None, values.switch,
        "Take samples piled up at either extreme for clipped noise. [on when the weight is chosen]",
        is_negatable=True)
    mask: Any = key("Degradation", "FILE", values.path_or_array,
        "Pixels that are not zero in this image are missing, and are filled in.", is_path=True)
    simulate: bool | None = key("Degradation", None, values.switch,
        "The input is clean: degrade it, restore it, and score against it.", is_negatable=True)
    seed: int | None = key("Degradation", "N", values.whole(0, 2**63 - 1), "Seed of all random draws. [0]")
    reference: Any = key("Degradation", "FILE", values.path_or_array,
        "A clean image to score against. It never steers the result.", is_path=True)
