"""Compares candidates on a trial, and moves them downhill."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from restore_cli.kernels.runtime.threads import run_all
from restore_cli.model.priors.prior import NoiseUnits
from restore_cli.options import BLEND_KEYS, Request
from restore_cli.solvers.estimators import Estimator
from restore_cli.solvers.solve import solve, solver_for
from restore_cli.tuning.budget import Budget
from restore_cli.tuning.candidates import Candidate, Shares, SolverSettings, keys_of_candidate
from restore_cli.tuning.risk import Lead, Trial, risk

_MOST_STEPS = 6  # from the usual value: more reach odd images, and let a wrong model run further
_SHARE_SPREAD = 0.2  # how far the best share strays from the usual one, between images
_LEAST_SHARE = 0.1  # a member with less is not worth its solve
_MOST_MIXED, _MOST_BLENDED = 0.8, 0.6  # the leader was chosen on more evidence than a share is
_HASTE_UNDER_BLUR = {"max_iter": 120}  # fewer would hide whether regions are flat


def unfinished(candidate: Candidate) -> Candidate:
    return candidate._replace(refine=0.0, texture=False, calm=0.0)


class Search:
    def __init__(
        self, trial: Trial, units: NoiseUnits, request: Request, budget: Budget, haste: SolverSettings = ()
    ) -> None:
        """`haste` is for each candidate that names no solver, at full size."""
        self.trial, self.request, self.budget, self.haste = trial, request, budget, haste
        self.units = units._replace(noise=trial.scaled.noise)
        self._minimisers: dict[Candidate, np.ndarray] = {}
        self.images: dict[Candidate, np.ndarray] = {}
        self.residuals: dict[Candidate, np.ndarray] = {}

    def as_solved(self, candidate: Candidate) -> Candidate:
        return candidate._replace(solver=candidate.solver or self.haste)

    def minimiser(self, candidate: Candidate) -> np.ndarray:
        """Of one that has been evaluated."""
        return self._minimisers[unfinished(candidate)]

    def _evaluate(self, candidate: Candidate, threads: int) -> np.ndarray:
        scaled, seed = self.trial.scaled, self.request.seed or 0
        estimator = Estimator.of(
            keys_of_candidate(candidate, self.units, self.request.stated(*BLEND_KEYS)), scaled
        )
        bare = unfinished(candidate)
        if bare not in self._minimisers:
            problem = estimator.problem(scaled, threads, seed)
            haste = self.haste if scaled.blur.is_pointwise or not self.haste else _HASTE_UNDER_BLUR
            solver = solver_for(problem, {**self.trial.stopping, **dict(bare.solver or haste)})
            self._minimisers[bare] = solve(problem, solver, finish=False).u
        self.images[candidate] = estimator.finish(scaled, self._minimisers[bare], seed)
        return self.trial.residual(self.images[candidate])

    def evaluate(self, candidates: Iterable[Candidate]) -> None:
        new = [candidate for candidate in dict.fromkeys(candidates) if candidate not in self.residuals]
        threads = self.request.threads or 1
        results = run_all(
            [partial(self._evaluate, one, threads if len(new) == 1 else 1) for one in new], threads
        )
        self.residuals.update(zip(new, results, strict=True))

    def blended(self, shares: Shares) -> np.ndarray:
        """The residual of a blend."""
        self.evaluate(shares)
        return np.asarray(np.sum([share * self.residuals[one] for one, share in shares.items()], 0))

    def risk(self, candidate: Candidate) -> float:
        self.evaluate([candidate])
        return risk(self.residuals[candidate])

    @property
    def _cluster(self) -> float:
        """How many samples of correlated noise are worth one of white."""
        return float(self.units.noise.spectrum.grain**self.units.dimensions)

    def lead(self, challenger: np.ndarray, holder: np.ndarray) -> Lead:
        """Of one residual over another."""
        gains = (holder - challenger) * (holder + challenger)
        error = float(gains.std(dtype=np.float64)) * math.sqrt(self._cluster / gains.size)
        return Lead(float(gains.mean(dtype=np.float64)), error)

    def sure_gain(self, challenger: np.ndarray, holder: np.ndarray) -> float:
        """In dB, of one residual over another, less its standard error."""
        lead, error = self.lead(challenger, holder), self.trial.error(challenger)
        return 10 / math.log(10) * (lead.size - lead.error) / error

    def beats(self, challenger: Candidate, holder: Candidate, deviations: float) -> bool:
        """Whether `challenger` leads by that many standard errors; a negative number lets it trail."""
        self.evaluate([challenger, holder])
        return self.lead(self.residuals[challenger], self.residuals[holder]).exceeds(deviations)

    def best(self, candidates: Iterable[Candidate], deviations: float = 1.0) -> Candidate:
        """The first candidate unless another is clearly better: the order is a prior on noisy estimates."""
        holder, *others = candidates
        self.evaluate([holder, *others])
        challengers = [other for other in others if self.beats(other, holder, deviations)]
        return min(challengers, key=self.risk, default=holder)

    def descend(self, start: Candidate, field: str, factor: float, deviations: float = 1.0) -> Candidate:
        """Multiplies or divides `field` by `factor` for as long as that clearly helps."""
        value = getattr(start, field)

        def at(steps: float) -> Candidate:
            return start._replace(**{field: value * factor**steps})

        first = self.best([start, at(-1), at(1)], deviations)
        steps = direction = {at(-1): -1, at(1): 1}.get(first, 0)
        while 0 < abs(steps) < _MOST_STEPS and self.beats(at(steps + direction), at(steps), deviations):
            steps += direction
        if deviations == 0 and abs(steps) < _MOST_STEPS:  # the risk is smooth enough to interpolate
            low, middle, high = (self.risk(at(steps + side)) for side in (-1, 0, 1))
            if (bend := low + high - 2 * middle) > 0 and abs(low - high) > 0.3 * bend:
                return at(steps + (low - high) / (2 * bend))
        return at(steps)

    def share_of(self, held: np.ndarray, offered: np.ndarray, usual: float) -> float:
        """The share of the residual `offered` in a mix with `held`: `usual`, moved by the evidence."""
        away = offered - held
        pulls = -held * away / (risk(away) or 1.0)
        # The residuals are correlated, which about doubles the estimate's deviation.
        inflation = 4 * self._cluster
        trust = _SHARE_SPREAD**2 / (
            _SHARE_SPREAD**2 + inflation * float(pulls.var(dtype=np.float64)) / pulls.size
        )
        return min(max(usual + trust * (float(pulls.mean(dtype=np.float64)) - usual), 0.0), 1.0)

    def mix(self, leader: Candidate, other: Candidate, usual: float) -> Shares:
        """Shares for two that mostly gain from mixing."""
        self.evaluate([leader, other])
        share = min(self.share_of(self.residuals[leader], self.residuals[other], usual), _MOST_MIXED)
        return {leader: 1 - share, other: share} if share > _LEAST_SHARE else {leader: 1.0}

    def blend(self, leader: Candidate, most: int, deviations: float) -> Shares:
        """Shares for `leader` and up to `most` of the others tried, each added only if it clearly helps."""
        self.evaluate([leader])
        shares, mixed = {leader: 1.0}, self.residuals[leader]
        for _ in range(most):
            offers = []
            for candidate, residual in self.residuals.items():
                away = residual - mixed
                if candidate not in shares and (distance := risk(away)) > 0:
                    share = min(-float((mixed * away).mean(dtype=np.float64)) / distance, _MOST_BLENDED)
                    offer = self.lead(mixed + share * away, mixed) if share > _LEAST_SHARE else None
                    if offer and offer.exceeds(deviations):
                        offers.append((offer.size, share, candidate))
            if not offers:
                break
            _, share, candidate = max(offers, key=lambda offer: offer[0])
            mixed = mixed + share * (self.residuals[candidate] - mixed)
            shares = {**{member: old * (1 - share) for member, old in shares.items()}, candidate: share}
        return shares
