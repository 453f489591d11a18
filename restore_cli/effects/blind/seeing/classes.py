"""The answers that the network chooses among: sharp, or a kind of blur at one of a ladder of sizes."""

import numpy as np

KINDS = ("disc", "line", "shake", "Gaussian")
STEPS_AN_OCTAVE = 4
# The root mean square distance of a blur's light from its centre, in pixels.
RADII = 0.7 * 2 ** (np.arange(19) / STEPS_AN_OCTAVE)
COUNT = 1 + len(KINDS) * len(RADII)
