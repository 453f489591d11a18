"""Rewrites restore_cli/effects/fitted.py: python -m benchmarks.fit"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.common import ROOT, table
from benchmarks.fit import belief, ringing
from restore_cli.effects import fitted

_HEADER = '''"""Weights that judge evidence. `make fit` writes this file, from simulated cases."""'''


def _entries(weights, indent):
    lines = (
        f"{indent}{name}: {{\n{_entries(one, indent + '    ')}{indent}}},\n"
        if isinstance(one, dict)
        else f'{indent}"{name}": {float(one):.4g},\n'
        for name, one in weights.items()
    )
    return "".join(lines)


def write(**tables):
    kinds = {
        name: "dict[str, float]" if name == "RINGING" else "dict[int, dict[int, dict[str, float]]]"
        for name in tables
    }
    parts = [f"{name}: {kinds[name]} = {{\n{_entries(one, '    ')}}}" for name, one in tables.items()]
    (ROOT / "restore_cli" / "effects" / "fitted.py").write_text("\n\n".join([_HEADER, *parts]) + "\n")


def _measured(work, seeds):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(work, seeds, chunksize=10))


def main():
    rows = []
    for dimensions, count in belief.CASES.items():
        found = belief.fitted(_measured(partial(belief.measured, dimensions), range(count)))
        fitted.BELIEF[dimensions], losses = found
        rows.append((dimensions, count, *np.quantile(losses, [0.5, 0.9])))
    table("Belief: the loss on held-out cases, dB", ["dimensions", "cases", "median", "ninth decile"], rows)
    write(BELIEF=fitted.BELIEF, RINGING=fitted.RINGING)  # the runs below read these
    weights, *gains = ringing.fitted(_measured(ringing.measured, ringing.SEEDS))
    rows = [
        (name, len(one), int(np.sum(one < -0.3)), one.mean())
        for name, one in zip(("no", "yes"), gains, strict=True)
    ]
    table("Ringing: held-out cases", ["checked", "cases", "harmed", "mean gain, dB"], rows)
    write(BELIEF=fitted.BELIEF, RINGING=weights)


if __name__ == "__main__":
    main()
