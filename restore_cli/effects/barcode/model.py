"""A profile as ink on unevenly lit paper, blurred in linear light and stored with a camera's gamma."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

_TABLE, _REACH = 192, 4.0  # samples of the edge's response on each side, and how many widths they cover
_HALO_WIDTH = 1.2  # in widths


class Exposure(NamedTuple):
    """A disc, softened, with a halo that is flare if positive and the camera's sharpening if negative."""

    radius: float
    softness: float = 0.65
    halo: float = 0.05
    streak: float = 0.0  # from 0 for a disc to 1 for an even movement
    growth: float = 0.0  # of the blur, from the middle of the code to its end
    gamma: float = 2.0
    contrast: float = 0.93  # the share of the light that ink takes
    fading: float = 0.0  # of the contrast, from the middle of the code to its end

    @property
    def width(self) -> float:
        return float(np.hypot(self.radius, 2 * self.softness))

    def edge_response(self) -> tuple[np.ndarray, np.ndarray]:
        """Offsets from an edge, evenly spaced, and how much of the step has been made at each."""
        offsets = np.linspace(-_REACH, _REACH, 2 * _TABLE + 1) * self.width
        step = offsets[1] - offsets[0]
        chord = np.clip(offsets / self.radius, -1, 1)
        response = 0.5 + (chord * np.sqrt(1 - chord**2) + np.arcsin(chord)) / np.pi
        response += self.streak * (0.5 + chord / 2 - response)
        response = ndimage.gaussian_filter1d(response, self.softness / step, mode="nearest")
        halo = 0.5 + np.tanh(offsets / (_HALO_WIDTH * self.width)) / (2 * np.tanh(_REACH / _HALO_WIDTH))
        return offsets, response + self.halo * (halo - response)


# The range of each of the optics, and how far it is expected to stray from its usual value.
_LOWEST, _HIGHEST = (
    Exposure(0.3, 0.3, -0.5, 0, -0.6, 0.8, 0.3, -0.3),
    Exposure(40, 10, 0.5, 1.5, 0.6, 3.0, 1.1, 0.3),
)
_USUAL, _STRAY = Exposure(0), Exposure(np.inf, 0.5, 0.1, 0.3, 0.1, 0.3, 0.06, 0.06)
_SHAPING = Exposure._fields.index("gamma")  # the fields before this one shape the blur
_LIGHT_KNOTS = 7  # more follow shadows, and also the bars
_LIGHT_BEND = 0.02  # of the light, from knot to knot
_EDGE_STRAY = 0.5  # in one step, in widths


@dataclass(frozen=True)
class Profile:
    places: np.ndarray  # evenly spaced
    values: np.ndarray

    @property
    def step(self) -> float:
        return float(self.places[1] - self.places[0])

    def across(self, places: np.ndarray) -> np.ndarray:
        """From −1 at the first place to 1 at the last."""
        return np.clip(2 * (places - self.places[0]) / np.ptp(self.places) - 1, -1, 1)

    def light_terms(self, places: np.ndarray) -> np.ndarray:
        knots = np.linspace(-1, 1, _LIGHT_KNOTS)
        return np.maximum(1 - np.abs(self.across(places)[:, None] - knots) / (knots[1] - knots[0]), 0)

    def between(self, first: float, last: float) -> "Profile":
        is_inside = (self.places >= first) & (self.places <= last)
        return Profile(self.places[is_inside], self.values[is_inside])

    def thinned(self, most: int) -> "Profile":
        stride = -(-len(self.places) // most)
        return Profile(self.places[::stride], self.values[::stride])

    def local_extremes(self) -> tuple[np.ndarray, np.ndarray]:
        """The brightest and darkest value about each knot: paper and ink, where the blur is mild."""
        near = np.abs(self.across(self.places) - np.linspace(-1, 1, _LIGHT_KNOTS)[:, None]) < 1 / _LIGHT_KNOTS
        return np.where(near, self.values, -np.inf).max(1), np.where(near, self.values, np.inf).min(1)

    def upper_envelope(self) -> np.ndarray:
        """A first guess at the light: a line that rests on the brightest places."""
        terms, weights = np.vander(self.across(self.places), 2), np.ones(len(self.places))
        for _ in range(15):
            line = np.linalg.solve(terms.T * weights @ terms, terms.T * weights @ self.values)
            weights = np.where(self.values > terms @ line, 1, 0.002)
        return np.polyval(line, np.linspace(-1, 1, _LIGHT_KNOTS))


@dataclass(frozen=True)
class Bars:
    profile: Profile
    edges: np.ndarray  # into a bar and out of it, in turn
    optics: Exposure
    light: np.ndarray  # the paper's brightness at each knot

    @property
    def signs(self) -> np.ndarray:
        return np.resize([1.0, -1.0], len(self.edges))

    def _responses(self) -> tuple[np.ndarray, np.ndarray]:
        """The blurred ink at each place, and its slope by each edge."""
        offsets, response = self.optics.edge_response()
        places = self.profile.places
        zoom = (
            1 / ((offsets[1] - offsets[0]) * (1 + self.optics.growth * self.profile.across(places)))[:, None]
        )
        at = np.clip((places[:, None] - self.edges) * zoom + _TABLE, 0, 2 * _TABLE - 1e-6)
        entries = at.astype(np.intp)
        rises = np.diff(response)[entries]
        return (response[entries] + rises * (at - entries)) @ self.signs, -rises * zoom * self.signs

    def contrast(self, places: np.ndarray) -> np.ndarray:
        return self.optics.contrast + self.optics.fading * self.profile.across(places)

    def shade(self, places: np.ndarray, ink: np.ndarray) -> np.ndarray:
        """The stored brightness where `ink` of the paper is covered."""
        left = np.maximum(1 - ink * self.contrast(places), 0.005)
        return self.profile.light_terms(places) @ self.light * left ** (1 / self.optics.gamma)

    def ink(self) -> np.ndarray:
        """What the profile shows of the blurred ink: the inverse of `shade`."""
        places = self.profile.places
        paper = np.maximum(self.profile.light_terms(places) @ self.light, 1e-3)
        return (1 - np.maximum(self.profile.values / paper, 0) ** self.optics.gamma) / self.contrast(places)

    def predicted(self) -> np.ndarray:
        return self.shade(self.profile.places, self._responses()[0])

    @property
    def misfit(self) -> float:
        return float(np.sqrt(np.mean(np.square(self.predicted() - self.profile.values))))

    def improved(self, freedom: np.ndarray | None = None) -> "Bars":
        """One Gauss-Newton step. The edges move freely, or only along the columns of `freedom`."""
        places, optics = self.profile.places, np.array(self.optics)
        ink, by_edges = self._responses()
        predicted, light_terms = self.shade(places, ink), self.profile.light_terms(places)
        by_ink = (self.shade(places, ink + 1e-4) - predicted) / 1e-4
        by_optics = []
        for index, nudge in enumerate(1e-3 * np.eye(len(optics))):
            other = replace(self, optics=Exposure(*(optics + nudge)))
            by_optics.append(
                (other.shade(places, other._responses()[0] if index < _SHAPING else ink) - predicted) / 1e-3
            )
        by_edges = by_edges if freedom is None else by_edges @ freedom
        by_light = light_terms * (predicted / np.maximum(light_terms @ self.light, 1e-3))[:, None]
        slopes = np.column_stack([*by_optics, by_light, by_edges * by_ink[:, None]])

        residual = self.profile.values - predicted
        # Neighbouring samples share their errors, so they count as one in each width.
        variance = (np.mean(residual**2) + 1e-8) * max(1, self.optics.width / self.profile.step)
        bend = np.diff(np.eye(_LIGHT_KNOTS), 2, 0) / (_LIGHT_BEND * self.light.mean())
        held, lit = 1 / np.square(_STRAY), slice(len(optics), len(optics) + _LIGHT_KNOTS)
        gram, pull = slopes.T @ slopes / variance, slopes.T @ residual / variance
        gram[lit, lit] += bend.T @ bend
        pull[lit] -= bend.T @ bend @ self.light
        pull[: len(optics)] += held * (np.array(_USUAL) - optics)
        damping = np.full(len(gram), 1 / (_EDGE_STRAY * self.optics.width) ** 2)
        damping[: len(optics)] += held
        move = np.linalg.solve(gram + np.diag(damping + 1e-3 * np.diag(gram)), pull)

        edges = move[lit.stop :] if freedom is None else freedom @ move[lit.stop :]
        for share in (1, 0.4):
            changed = Exposure(*np.clip(optics + share * move[: len(optics)], _LOWEST, _HIGHEST).tolist())
            moved = Bars(self.profile, self.edges + share * edges, changed, self.light + share * move[lit])
            if moved.misfit**2 < 1.05 * np.mean(residual**2):
                return moved
        return self
