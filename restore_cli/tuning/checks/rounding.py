"""Whether the output's integers can hold what was gained."""

import numpy as np

from restore_cli.model.units import count_beyond, to_intensity, to_samples
from restore_cli.notes import Note

_MOST_SAMPLES = 100_000
# Over the result's deviation: a rounding error that hides the scene, and noise that could be seen.
_HIDING, _VISIBLE = 0.4, 0.25
_LIGHT = 0.03  # the share of the light that rounding may add or take
# Over what was removed. About 0.3 of that remains as error, so such a rounding takes half the gain in dB.
_HALF_THE_GAIN = 0.46


def rounding_cautions(observed: np.ndarray, restored: np.ndarray, dtype: np.dtype) -> list[Note]:
    if dtype.kind not in "iu" or count_beyond(restored, dtype):  # floats are then written, or advised
        return []
    places = np.unravel_index(np.arange(0, restored.size, restored.size // _MOST_SAMPLES + 1), restored.shape)
    data, result = observed[places], restored[places]
    data, result = data[is_known := np.isfinite(data)], result[is_known]
    if not result.size:
        return []
    rounded = to_intensity(to_samples(result.copy(), dtype))
    error, removed = (
        float(np.sqrt(np.square(one - result).mean(dtype=np.float64))) for one in (rounded, data)
    )
    scene = float(result.std(dtype=np.float64))
    is_lost = removed > _VISIBLE * scene and error > min(_HIDING * scene, _HALF_THE_GAIN * removed)
    # A faint, even ground rounds all one way, however bright the stars on it are.
    light = abs(float(result.mean(dtype=np.float64)))
    is_lost |= dtype.kind == "u" and abs(float((rounded - result).mean(dtype=np.float64))) > _LIGHT * light
    fault = f"the result is finer than one count, and {dtype} rounds most of the gain away"
    return [Note("rounding", f"{fault}: give --dtype float32")] * is_lost
