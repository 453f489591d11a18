"""A toy flaw: an offset whose sign alternates from each pixel to the next."""

from dataclasses import replace

import numpy as np

from restore_cli.effects.flaws.flaw import Flaw


def _signs(image):
    return 1 - 2 * (np.indices(image.shape[2:]).sum(0) % 2).astype(image.dtype)


class Checkerboard(Flaw):
    key, noun = "checkerboard", "a checkerboard"

    @classmethod
    def detect(cls, frame):
        image = frame.centre().image
        size, error = abs(float((image * _signs(image)).mean())), image.std() / np.sqrt(image.size)
        return cls((size,) if size > 5 * error else ()), f"it is {size / error:.0f} standard errors"

    def removed(self, observation):
        image = observation.image
        return replace(observation, image=image - (image * _signs(image)).mean() * _signs(image))

    def drawn(self, image, rng):
        return image + sum(self.size) * _signs(image)
