"""Figures of results. Each module has functions that return a Matplotlib figure, for `save_figure`."""

from optlqg.reports.figure import save_figure

__all__ = ["save_figure"]
