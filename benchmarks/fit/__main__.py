"""Rewrites restore_cli/effects/fitted.py: python -m benchmarks.fit"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.common import ROOT, table
from benchmarks.fit import ringing

_HEADER = '''"""Weights that judge evidence. `make fit` writes this file, from simulated cases."""'''


def main():
    with ProcessPoolExecutor() as pool:
        weights, *gains = ringing.fitted(list(pool.map(ringing.measured, ringing.SEEDS, chunksize=10)))
    rows = [
        (name, len(one), int(np.sum(one < -0.3)), one.mean())
        for name, one in zip(("no", "yes"), gains, strict=True)
    ]
    table("Ringing: held-out cases", ["checked", "cases", "harmed", "mean gain, dB"], rows)
    entries = "".join(f'    "{name}": {float(one):.4g},\n' for name, one in weights.items())
    text = f"{_HEADER}\n\nRINGING: dict[str, float] = {{\n{entries}}}\n"
    (ROOT / "restore_cli" / "effects" / "fitted.py").write_text(text)


if __name__ == "__main__":
    main()
