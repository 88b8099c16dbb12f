"""The trade-off between cost and robustness."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from optlqg.reports.figure import new_figure
from optlqg.robust import MixedDesign

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["trade_off_figure"]


def trade_off_figure(curve: Sequence[MixedDesign]) -> Figure:
    """The exact cost against the exact H∞ norm of each design of `trade_off`."""
    figure, [[ax]] = new_figure()
    ax.plot([design.norm for design in curve], [design.J for design in curve], "o-")
    ax.set(xlabel="H∞ norm of the channel", ylabel="average cost", title="Cost against robustness")
    return figure
