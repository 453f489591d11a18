"""The keys that state the blur."""

from dataclasses import dataclass
from typing import Any

from restore_cli import values
from restore_cli.options.keys import key


# fmt: off
@dataclass(frozen=True, eq=False)
class BlurKeys:
    blur: str | None = key("Blur", "SPEC", values.blur,
        "G,SIZE,SIGMA or disk,RADIUS or motion,LENGTH,ANGLE.", takes_commas=True)
    psf: Any = key("Blur", "FILE", values.path_or_array,
        "The blur as an image or array, centred at size // 2.", is_path=True)
