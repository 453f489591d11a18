"""A blend is the mix of its members, however their work is shared."""

import numpy as np
import pytest

from restore_cli import denoise
from restore_cli.recipes import runner
from tests.support import blocks, noisy

F = noisy(blocks((40, 48)), 0.1)
TV = {"potential": "tv", "model": "ani", "noise": 0.1, "threads": 2}


@pytest.mark.parametrize("most_abreast", [0, 10**6])
@pytest.mark.parametrize(("alpha", "solves"), [(10, 1), (20, 2)])
def test_members_that_differ_only_in_their_passes_share_a_solve(alpha, solves, most_abreast, monkeypatch):
    expected = (
        0.7 * denoise(F, alpha=10, texture=True, **TV).image + 0.3 * denoise(F, alpha=alpha, **TV).image
    )
    seen, solve = [], runner.solve
    monkeypatch.setattr(runner, "solve", lambda *given, **more: seen.append(1) or solve(*given, **more))
    monkeypatch.setattr(runner, "_MOST_ABREAST", most_abreast)
    blend = denoise(F, alpha=10, texture=True, blend=f"share=0.3 potential=tv alpha={alpha}", **TV).image
    assert (np.abs(blend - expected).max() < 1e-6, len(seen)) == (True, solves)
