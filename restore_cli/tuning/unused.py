"""Finds the stated options that nothing in a recipe reads. They were accepted once, so they only warn."""

from collections.abc import Iterator

from restore_cli.model.observation import ScaledObservation
from restore_cli.notes import Note, ignored
from restore_cli.options import BLEND_KEYS, Request
from restore_cli.options.keys import keys_of
from restore_cli.options.noise_keys import NoiseKeys
from restore_cli.options.solver_keys import SolverKeys
from restore_cli.recipes.recipe import BaselineRecipe, Recipe
from restore_cli.solvers.estimators import PASSES

_ALWAYS_READ = {"mask", "errors", "simulate", "seed", "reference", "precision", "threads"}
# What a solver does that reads no such key. To one that cannot tell the distance left, that is the change.
_HARMLESS = {"stop": ("change", "distance"), "init": ("observed",)}


def _is_on(value: object) -> bool:
    return hasattr(value, "shape") or value not in (None, 0, (), (0, 0), "none")


def unused_options(request: Request, recipe: Recipe, scaled: ScaledObservation) -> Iterator[Note]:
    main, noise = recipe.main, recipe.noise
    reasons = {
        **dict.fromkeys(("p", "theta", "scad_a"), f"{main.estimator.prior.potential.name} has no such shape"),
        **dict.fromkeys(keys_of(NoiseKeys), f"{noise.name} noise does not read it"),
        **dict.fromkeys(keys_of(SolverKeys), f"{main.solver.name} does not read it here"),
        **(
            dict.fromkeys(("gamma", "in_light", "pilot_rounds"), "no blur was undone")
            if recipe.explanation.marks
            else {}
        ),
        **dict.fromkeys(
            ("p", "theta", "scad_a", "tau", "model") * bool(request.denoiser), "a denoiser has none"
        ),
        "frames": "only the nonlocal prior draws on other frames",
        **{kind.key: kind.objection(scaled) or "" for kind in PASSES},
    }
    if isinstance(recipe, BaselineRecipe):
        for name in request.stated(*BLEND_KEYS, "blend"):
            reasons.pop(name, None)
            yield ignored(name, f"{main.solver.name} has no prior")
    used = (noise.simulation_defaults(request) if request.simulate else {}) | recipe.keys()
    for name, value in request.stated(*(name for name in reasons if name not in _ALWAYS_READ)).items():
        if _is_on(value) and not _is_on(used.get(name)) and str(value) not in _HARMLESS.get(name, ()):
            yield ignored(name, reasons[name])
