"""Leaves out each solve and pass whose gain on the excerpts is not worth its work at full size."""

from collections.abc import Iterator

import numpy as np

from restore_cli.evidence import weigh
from restore_cli.tuning import work
from restore_cli.tuning.candidates import SAFE_WEIGHT, Candidate, Shares
from restore_cli.tuning.search import Search, unfinished

_ON_THE_WHOLE = 0.55  # of a denoising's gain on the excerpts, which are busier and noisier than the picture


def _work(search: Search, shares: Shares) -> float:
    """For a pixel. Members that differ only in their passes have the leader's solve."""
    scaled, leader = search.trial.scaled, unfinished(next(iter(shares)))
    solves = [leader, *(unfinished(one) for one in shares if unfinished(one) != leader)]
    solving = sum(work.of_solving(search.as_solved(one), scaled) for one in solves)
    return solving + sum(
        work.of_finishing(one, scaled, search.minimiser(one), search.budget.pixels) for one in shares
    )


def _balance(search: Search, dear: Shares, cheap: Shares) -> tuple[float, float]:
    """In dB: what `dear` surely gains over `cheap`, and what its work costs."""
    search.evaluate([*dear, *cheap])
    works = _work(search, dear), _work(search, cheap)
    price = work.price(search.budget, *works, len(search.trial.scaled.data))
    gain = search.sure_gain(search.blended(dear), search.blended(cheap))
    return gain * (_ON_THE_WHOLE if search.trial.scaled.blur.is_pointwise else 1.0), price


def highest_that_pays(search: Search, rungs: list[Candidate]) -> Candidate:
    """Of solvers from the cheapest up. Each must be worth its work beside the best of those before it."""
    search.evaluate(rungs)
    best, *others = rungs
    for rung in others:
        gain, price = _balance(search, {rung: 1.0}, {best: 1.0})
        name = dict(rung.solver).get("schedule", "longest")
        if weigh(f"{name} schedule", gain > price, work.bargain(gain, price), "--effort, --schedule"):
            best = rung
    return best


def _with(shares: Shares, member: Candidate, other: Candidate) -> Shares:
    changed: Shares = {}
    for one, share in shares.items():
        key = other if one == member else one
        changed[key] = changed.get(key, 0.0) + share
    return changed


def _is_needed(search: Search, shares: Shares, member: Candidate) -> bool:
    """The largest share was chosen on more than the risk. A blur also hides most of what the groups gain."""
    is_largest = shares[member] == max(shares.values())
    if is_largest or search.trial.scaled.blur.is_pointwise:
        return is_largest
    if member.prior == "nonlocal":
        return not any(one.refine for one in shares)
    # The check for a runaway needs a member of the gradient prior, if that is light.
    return member.weight < SAFE_WEIGHT and sum(one.prior != "nonlocal" for one in shares) == 1


def _economies(search: Search, shares: Shares) -> Iterator[tuple[str, Shares]]:
    """Each thing that could be left out, and the blend without it."""
    for member, share in shares.items():
        if member.refine and search.trial.scaled.blur.is_pointwise:  # a blur hides what it gains
            yield "refining", _with(shares, member, member._replace(refine=0.0))
        if member.texture:
            yield "texturing", _with(shares, member, member._replace(texture=False))
        if len(shares) > 1 and not _is_needed(search, shares, member):
            rest = {one: part / (1 - share) for one, part in shares.items() if one != member}
            yield f"a solve with the {member.prior} prior", rest


def economised(search: Search, shares: Shares) -> Shares:
    """The worst bargain goes first, since the others' gains change with it."""
    while search.budget.price and (options := list(_economies(search, shares))):
        balances = [_balance(search, shares, cheaper) for _, cheaper in options]
        worst = int(np.argmin([gain - price for gain, price in balances]))
        (name, cheaper), (gain, price) = options[worst], balances[worst]
        if not weigh(f"leaving out {name}", gain < price, work.bargain(gain, price), "--effort"):
            break
        shares = cheaper
    return shares
