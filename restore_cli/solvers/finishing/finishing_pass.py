"""What a finishing pass is. It follows the minimisation, and lowers the error, not the energy."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np

from restore_cli.model.observation import ScaledObservation


class FinishingPass:
    key: ClassVar[str]  # the option that asks for it
    past: ClassVar[str]  # what it makes of a result, in a word

    @classmethod
    def of(cls, keys: Mapping[str, Any]) -> Self:
        return cls()

    @classmethod
    def objection(cls, scaled: ScaledObservation) -> str | None:
        """Why it cannot be applied, if it cannot."""
        return None

    @property
    def value(self) -> Any:
        """Of its key."""
        return True

    def apply(self, scaled: ScaledObservation, u: np.ndarray, seed: int) -> np.ndarray:
        raise NotImplementedError
