"""A periodic ripple, as electrical pick-up and mains hum leave: sinusoids that are added to the scene."""

import math
from typing import Self

import numpy as np

from restore_cli.effects.flaws.flaw import Flaw
from restore_cli.effects.flaws.ripple.detection import added_tones
from restore_cli.effects.flaws.ripple.removal import without_tones
from restore_cli.effects.flaws.ripple.tones import Tone, turns
from restore_cli.effects.flaws.windows import Windows
from restore_cli.model.observation import Observation
from restore_cli.notes import Note


class Ripple(Flaw):
    """Its `size` has three numbers for each tone: the frequencies along X and Y, and the amplitude."""

    key, noun = "ripple", "a ripple"

    @property
    def tones(self) -> list[Tone]:
        return [Tone(*self.size[start : start + 3]) for start in range(0, len(self.size), 3)]

    @classmethod
    def detect(cls, frame: Windows) -> tuple[Self, str]:
        tones, reason = added_tones(frame)
        rounded = ((round(x, 9), round(y, 9), float(f"{size:.3g}")) for x, y, size in tones)
        return cls(tuple(number + 0.0 for tone in rounded for number in tone)), reason

    def removed(self, observation: Observation) -> Observation:
        return without_tones(observation, self.tones)

    def drawn(self, image: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
        """Each plane has a phase of its own, which its channels share."""
        _, depth, rows, columns = image.shape
        total = np.zeros((depth, 1, 1))
        for tone in self.tones:
            phases = np.exp(2j * np.pi * rng.random((depth, 1, 1)))
            total = (
                total + tone.amplitude * (phases * turns(tone.y, rows)[:, None] * turns(tone.x, columns)).real
            )
        image += total
        return image

    def describe(self) -> list[str]:
        periods = ", ".join(f"{1 / math.hypot(tone.x, tone.y):.4g}" for tone in self.tones)
        amplitude = math.hypot(*(tone.amplitude for tone in self.tones))
        return [f"a ripple of {amplitude:.3g} every {periods} samples"]

    def caution(self, dimensions: int) -> Note | None:
        """In one dimension nothing tells hum from a steady oscillation that is wanted."""
        words = "a steady oscillation was taken for hum, and removed: --ripple none keeps it"
        return Note("hum", words) if dimensions == 1 else None
