"""The shape that a picture's stars share, as a polynomial of their place. Galaxies and blends lie off it."""

from typing import NamedTuple

import numpy as np

_SCATTER = 0.035  # of a shape's numbers among true stars, beyond their noise
_TERMS = (1, 3, 6)  # for one shape, a tilted field and a curved one
_STARS_A_TERM = 2.5
_TERM_COST = 0.7  # the stars that a further term must gain: any term can pass through one


def terms_at(places: np.ndarray, count: int) -> np.ndarray:
    """`places` run from −1 to 1 over the frame."""
    y, x = places.T
    return np.stack([np.ones_like(y), y, x, y * y, y * x, x * x][:count], 1)


class Locus(NamedTuple):
    coefficients: np.ndarray  # (term, 3)
    members: np.ndarray  # from 0 to 1: how well each source agrees

    def at(self, places: np.ndarray) -> np.ndarray:
        return terms_at(places, len(self.coefficients)) @ self.coefficients


def _agreement(offsets: np.ndarray, errors: np.ndarray, scatter: float) -> np.ndarray:
    return np.exp(-np.square(offsets / np.hypot(errors, scatter)).sum(-1) / 6)


def _refined(
    start: Locus, terms: np.ndarray, shapes: np.ndarray, errors: np.ndarray, votes: np.ndarray, scatter: float
) -> Locus:
    """Reweighted least squares, under a tolerance that shrinks from `scatter`."""
    coefficients = np.pad(start.coefficients, ((0, terms.shape[1] - len(start.coefficients)), (0, 0)))
    for tolerance in [*np.geomspace(scatter, _SCATTER, 12), *[_SCATTER] * 6]:
        members = _agreement(shapes - terms @ coefficients, errors, tolerance)
        weighted = terms.T * members * votes
        normal = weighted @ terms + 1e-3 * np.eye(terms.shape[1])
        coefficients = coefficients + np.linalg.solve(normal, weighted @ (shapes - terms @ coefficients))
    return Locus(coefficients, members)


def locus_of(places: np.ndarray, shapes: np.ndarray, errors: np.ndarray, votes: np.ndarray) -> Locus:
    """Each source counts by its one of `votes`, from 0 to 1."""
    support = _agreement(shapes[:, None] - shapes, errors, _SCATTER) @ votes
    # Nothing is narrower than a star, so of the shapes with a good following the narrowest is taken.
    followed = np.flatnonzero(support >= min(max(support.max() / 3, 2.5), support.max()))
    first = shapes[followed[shapes[followed, 0].argmin()]]
    best = _refined(Locus(first[None], votes), terms_at(places, 1), shapes, errors, votes, _SCATTER)

    def merit(locus: Locus) -> float:
        return float(locus.members @ votes) * (1 - 0.02 * len(locus.coefficients)) - _TERM_COST * len(
            locus.coefficients
        )

    for count in _TERMS[1:]:
        for scatter in (0.3, 0.08):
            other = _refined(best, terms_at(places, count), shapes, errors, votes, scatter)
            if other.members @ votes >= _STARS_A_TERM * count:
                best = max(best, other, key=merit)
    return best
