"""The built-in solvers. They use nothing of the problem that a user's solver cannot."""

from optlqg.optimism.solvers.baseline import SciPyBaseline
from optlqg.optimism.solvers.first_order import FrankWolfe, ProjectedGradient
from optlqg.optimism.solvers.grid import Grid
from optlqg.optimism.solvers.multistart import MultiStart
from optlqg.optimism.solvers.scp import SCP

__all__ = ["SCP", "FrankWolfe", "Grid", "MultiStart", "ProjectedGradient", "SciPyBaseline"]
