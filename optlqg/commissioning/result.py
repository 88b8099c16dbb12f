"""What `design` returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from optlqg._shown import frame
from optlqg.agents.design import Design
from optlqg.commissioning.assessment import Assessment
from optlqg.identification import Finding
from optlqg.identification.explanations.mixture import Explanations
from optlqg.model import IdentifiedModel, Plant

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Contender:
    """A controller that `design` compared, and how it fared on drawn plants, the same for each.

    Attributes:
        name: How it was made.
        order: Its number of states, after reduction.
        risk: The share of those plants on which its loop is unstable. From 10% on, it is that of the first few.
        cost: Its median cost on them.
        chosen: Whether it won.
    """

    name: str
    order: int
    risk: float
    cost: float
    chosen: bool = False


@dataclass(frozen=True, eq=False)
class AssessedDesign(Design):
    """A `Design`, what the data say of it, and how it was chosen.

    ``predicted_cost`` and ``margins`` are those on ``plant``. For the rules that compare, ``J`` is that cost too.
    ``unstable_share`` is of the balls, where the model has any; they hold plants that the data refute.

    Attributes:
        assessment: Its risk and cost on the plants that fit the log; None for a model that holds nothing of its log.
        verdict: The decision, in a sentence or two, and any advice.
        method: How the controller was made.
        reason: Why that won.
        compared: The candidates, from the winner down.
        predicted_idle_cost: The cost of doing nothing on ``plant``.
        integral_time: The time constant with which a load is learnt, in the units of dt; None without integral action.
        warnings: The reasons not to use the controller as it is. Those to doubt the model are in ``model``.
        model: The identified model, with its sets.
        plant: The estimate that the design rests on: the model, or the centre of a set or an explanation.
        safe: Whether the verdict is "safe to try".
        findings: The model's warnings, then the design's and its notes, each with its code.
        next_input: Where the log leaves the matter open, the command that writes the input to record next; else None.
    """

    assessment: Assessment | None
    verdict: str
    method: str
    reason: str
    compared: tuple[Contender, ...]
    predicted_idle_cost: float
    integral_time: float | None
    warnings: tuple[str, ...]
    model: IdentifiedModel = field(repr=False)
    plant: Plant = field(repr=False)
    safe: bool = False
    findings: tuple[Finding, ...] = ()
    next_input: str | None = None
    _explanations: Explanations | None = field(default=None, repr=False)

    def to_pandas(self) -> "pd.DataFrame":
        """A row for each candidate."""
        return frame(self.compared)
