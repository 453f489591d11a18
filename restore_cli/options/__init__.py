"""The one schema behind flags, YAML keys and Python keyword arguments. It imports no numerical library."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from restore_cli import values
from restore_cli.errors import InputError
from restore_cli.options.blur_keys import UNSTATED, BlurKeys
from restore_cli.options.input_keys import InputKeys
from restore_cli.options.job import Job as Job
from restore_cli.options.keys import Key, keys_of
from restore_cli.options.model_keys import BLEND_KEYS as BLEND_KEYS
from restore_cli.options.model_keys import POTENTIALS as POTENTIALS
from restore_cli.options.model_keys import ModelKeys
from restore_cli.options.noise_keys import NoiseKeys
from restore_cli.options.solver_keys import ALGORITHMS as ALGORITHMS
from restore_cli.options.solver_keys import STARTS as STARTS
from restore_cli.options.solver_keys import SolverKeys
from restore_cli.options.steering_keys import SteeringKeys
from restore_cli.plugins import Own
from restore_cli.values import key_name as key_name


@dataclass(frozen=True, eq=False)
class Request(SolverKeys, InputKeys, NoiseKeys, BlurKeys, ModelKeys, SteeringKeys):
    """What was stated of all that decides a result. None means left out, to be measured or chosen.

    It is frozen. A run makes fuller copies with what the file states; what is chosen goes into a recipe.
    """

    @property
    def chooses_weight(self) -> bool:
        """A stated weight or denoiser asks for just that, so nothing is repaired, doubted or checked."""
        return self.alpha is None and self.denoiser is None

    @property
    def is_automatic(self) -> bool:
        """Whether the input's faults are to be found. A simulation has only those that it was given."""
        return self.chooses_weight and not self.simulate

    @property
    def functions(self) -> list[Own]:
        """The user's own, wherever they are named."""
        named = (self.potential, self.denoiser, *(one["potential"] for one in self.blend or ()))
        return [one for one in named if isinstance(one, Own)]

    def stated(self, *names: str) -> dict[str, Any]:
        """Those of `names`, or of all keys, that have a value."""
        return {name: value for name in names or vars(self) if (value := getattr(self, name)) is not None}


REQUEST_KEYS, JOB_KEYS = keys_of(Request), keys_of(Job)
# Keys that state another key by its reciprocal: name -> (the other key, the numerator).
RECIPROCALS = {"lambda": ("alpha", 2.0), "peak": ("gain", 1.0)}
KEYS: dict[str, Key] = {
    **REQUEST_KEYS,
    "lambda": Key("Model", "LAMBDA", values.positive, "Weight of the regulariser: alpha = 2 / lambda."),
    "peak": Key("Degradation", "PHOTONS", values.positive, "Photons at intensity 1: gain = 1 / peak."),
    **JOB_KEYS,
}


def parse_keys(stated: Mapping[Any, Any], source: str = "") -> dict[str, Any]:
    """Canonical values under canonical names, less those left out. `source` names the file in messages."""
    prefix = f"{source}: " if source else ""
    parsed: dict[str, Any] = {}
    spellings: dict[str, Any] = {}
    for spelling, value in stated.items():
        name = key_name(spelling)
        if name not in KEYS:
            hint = values.suggestion(name, KEYS) or " See `restore deblur --help-all` for the keys."
            hint = (
                " A config never runs code: give the flag --plugin." if name == "plugin" and source else hint
            )
            raise InputError(f"{prefix}unknown key '{spelling}'.{hint}")
        if value is None:
            continue
        try:
            value = KEYS[name].parse(value)
        except ValueError as error:
            raise InputError(f"{prefix}{spelling} cannot be {value!r:.60}: {error}") from None
        if name in RECIPROCALS:
            name, value = RECIPROCALS[name][0], RECIPROCALS[name][1] / value
        if name in parsed:
            raise InputError(f"{prefix}'{spellings[name]}' and '{spelling}' set the same thing: keep one")
        parsed[name], spellings[name] = value, spelling
    if "blur" in parsed and "psf" in parsed:
        raise InputError(f"{prefix}'blur' and 'psf' both give the blur: keep one")
    return parsed


def override(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Parsed keys `changes` laid over parsed keys `base`, as flags lie over a config."""
    displaced: tuple[str, ...] = ("blur", "psf") if changes.keys() & {"blur", "psf"} else ()
    displaced += ("psf_grid",) * ("blur" in changes)
    return {**{name: value for name, value in base.items() if name not in displaced}, **changes}


def filled(request: Request, defaults: Mapping[str, Any]) -> Request:
    """`request`, with `defaults` for the keys that it leaves out: those that its file or its type states."""
    # Not `replace`, which would check a hundred fields each time.
    fuller = copy.copy(request)
    vars(fuller).update({key: value for key, value in defaults.items() if getattr(request, key) is None})
    return fuller


def split(parsed: Mapping[str, Any]) -> tuple[Request, Job]:
    return (
        Request(**{name: value for name, value in parsed.items() if name in REQUEST_KEYS}),
        Job(**{name: value for name, value in parsed.items() if name in JOB_KEYS}),
    )


def as_config(request: Request, found: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """`request`, and what was `found` where it is silent, as JSON and YAML hold it and `parse_keys` reads."""
    keys = {name: value for name, value in (found or {}).items() if value is not None}
    keys |= {name: value for name, value in request.stated().items() if not _asks(name, value, keys)}
    config = dict.fromkeys(REQUEST_KEYS) | {name: KEYS[name].write(value) for name, value in keys.items()}
    if keys.get("tau") == math.inf:
        config["tau"] = None if "potential" in keys else "none"
    return config


def _asks(name: str, value: Any, found: Mapping[str, Any]) -> bool:
    """Whether the key only asked for what has now been `found`."""
    return name in found and isinstance(value, str) and value == UNSTATED
