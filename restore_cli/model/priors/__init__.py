"""The priors, one to a file. The schema reads this table, so it imports no numerical library."""

from typing import TYPE_CHECKING

from restore_cli.lazy import LazyTable

if TYPE_CHECKING:
    from restore_cli.model.priors.prior import Prior

PRIORS: "LazyTable[type[Prior]]" = LazyTable(
    __name__,
    {
        "gradient": "gradient.GradientPrior",
        "hessian": "hessian.HessianPrior",
        "nonlocal": "patch_groups.NonlocalPrior",
        "spline": "spline.SplinePrior",
        "events": "events.EventPrior",
    },
)
