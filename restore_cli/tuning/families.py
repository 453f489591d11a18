"""Families of candidates, and the one loop that searches a table of them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from restore_cli.model.observation import Observation
from restore_cli.tuning.candidates import Candidate, Shares
from restore_cli.tuning.risk import Trial
from restore_cli.tuning.search import Search


def _alone(search: Search, leader: Candidate) -> Shares:
    return {leader: 1.0}


@dataclass(frozen=True)
class Family:
    """Settings that suit one kind of scene. A search remembers what it has tried, so rows may share work."""

    name: str
    contenders: Callable[[Search], list[Candidate]]
    applies: Callable[[Search], bool] = lambda search: True
    polish: Callable[[Search, Candidate], Shares] = _alone  # further work, for the winner only
    is_final: bool = False  # where it applies, later rows are not tried
    yields_to_groups: bool = False  # in haste it gets no solve beside theirs, so it is not worth a polish


@dataclass(frozen=True)
class Strategy:
    """How settings are chosen for one kind of task."""

    families: Sequence[Family]  # an earlier row wins unless a later one is clearly better
    trial: type[Trial]
    noise_floor: Callable[[Observation], float]  # the least noise worth assuming
    # Whether an input with less noise than that is best left as it is.
    spares_clean: Callable[[Observation], bool]


def search_families(search: Search, families: Sequence[Family]) -> Shares:
    entered: dict[Candidate, Family] = {}
    for family in families:
        if family.applies(search):
            for contender in family.contenders(search):
                entered.setdefault(contender, family)
            if family.is_final:
                break
    leader = search.best(entered)
    family = entered[leader]
    return {leader: 1.0} if search.haste and family.yields_to_groups else family.polish(search, leader)
