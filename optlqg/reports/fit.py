"""The figure of an identified model."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from optlqg._checks import Array
from optlqg.identification import Bootstrap, Fit, Residuals
from optlqg.model import Plant
from optlqg.reports.figure import literal, new_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["fit_figure"]

_MOST_CHANNELS = 4


def fit_figure(fit: Fit, draws: Bootstrap | None = None) -> Figure:
    """The evidence for a model on one page. With ``draws``, the responses get pointwise 95% bands.

    Of many channels, the responses of the four largest in scaled units are drawn.
    """
    figure, axes = new_figure(3, 3, panel=(4.6, 3.1))
    draw_singular_values(axes[0, 0], fit)
    _draw_orders(axes[0, 1], fit)
    _draw_poles(axes[0, 2], fit, draws)
    _draw_responses(axes[1], fit, draws)
    _draw_held_out(axes[2, 0], fit)
    _draw_residuals(axes[2, 1], axes[2, 2], fit.residuals())
    return figure


def draw_singular_values(ax: Axes, fit: Fit) -> None:
    """The Hankel singular values, those that the model keeps filled."""
    n = fit.model.n
    sigma = fit.singular_values[: max(12, 2 * n)]
    sigma = sigma[sigma > 1e-12 * sigma[0]]  # the rest is round-off
    index = np.arange(1, len(sigma) + 1)
    ax.semilogy(index[:n], sigma[:n], "o", label="kept")
    ax.semilogy(index[n:], sigma[n:], "o", color="0.5", mfc="none", label="dropped")
    ax.set(xlabel="index", title="Hankel singular values")
    ax.locator_params(axis="x", integer=True)
    ax.legend()


def _draw_orders(ax: Axes, fit: Fit) -> None:
    ax.plot(list(fit.order_scores), list(fit.order_scores.values()), "o-")
    ax.set_yscale("symlog", linthresh=10)
    ax.set(xlabel="order", ylabel="BIC above the best", title="Evidence for the order", ylim=(-1, None))
    ax.locator_params(axis="x", integer=True)


def _draw_poles(ax: Axes, fit: Fit, draws: Bootstrap | None) -> None:
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
    ax.plot(circle.real, circle.imag, color="0.6", lw=0.8)
    if draws:
        cloud = np.concatenate([np.linalg.eigvals(model.A) for model in draws.models])
        ax.plot(cloud.real, cloud.imag, ".", ms=2, alpha=0.4)
    poles = np.linalg.eigvals(fit.model.A)
    ax.plot(poles.real, poles.imag, "kx")
    ax.set(title="Poles" + ", with replicates" * bool(draws), aspect="equal", xlim=(-1.6, 1.6), ylim=(-1.15, 1.15))


def _draw_responses(axes: list[Axes], fit: Fit, draws: Bootstrap | None) -> None:
    model, horizon = fit.model, max(fit.horizon, 20)
    angles = np.geomspace(np.pi / (10 * horizon), np.pi, 200)
    ours, frequency = _frequency_response(model, angles), angles / model.dt
    nominal = [model.markov(horizon), _decibels(ours), np.degrees(np.unwrap(np.angle(ours), axis=0))]
    bands = _bands(draws, horizon, angles) if draws else None
    size = np.abs(fit.conditioning.scaled_plant(model).markov(horizon)).sum(axis=0)
    for colour, flat in enumerate(np.argsort(-size, axis=None)[:_MOST_CHANNELS]):
        i, j = divmod(int(flat), model.p)
        label = " " + literal(f"{fit.input_names[j]} → {fit.output_names[i]}")  # a leading _ would hide it
        for k, (ax, x) in enumerate(zip(axes, (model.dt * np.arange(horizon), frequency, frequency), strict=True)):
            ax.plot(x, nominal[k][:, i, j], color=f"C{colour}", lw=1.2, label=label)
            if bands:
                low, high = nominal[k][:, i, j] - bands[k][:, :, i, j]
                ax.fill_between(x, low, high, color=f"C{colour}", alpha=0.25, lw=0)
    axes[0].set(xlabel="time", title="Impulse response")
    axes[0].legend(fontsize="small")
    axes[1].set(xscale="log", xlabel="frequency (rad / time)", ylabel="dB", title="Bode magnitude")
    axes[2].set(xscale="log", xlabel="frequency (rad / time)", ylabel="degrees", title="Bode phase")


def _bands(draws: Bootstrap, horizon: int, angles: Array) -> list[Array]:
    """The 97.5% and 2.5% quantiles of the replicates' errors in impulse response, magnitude and phase."""
    impulse = np.array([model.markov(horizon) for model in draws.models]) - draws.truth.markov(horizon)
    truth = _frequency_response(draws.truth, angles) + 1e-300
    ratio = np.array([_frequency_response(model, angles) for model in draws.models]) / truth
    errors = impulse, _decibels(ratio), np.degrees(np.angle(ratio))
    return [draws.shrink * np.quantile(error, [0.975, 0.025], axis=0) for error in errors]


def _frequency_response(model: Plant, angles: Array) -> np.ndarray:
    return model.C @ np.linalg.solve(np.exp(1j * angles)[:, None, None] * np.eye(model.n) - model.A, model.B)


def _decibels(response: np.ndarray) -> Array:
    return 20 * np.log10(np.abs(response) + 1e-300)


def _draw_held_out(ax: Axes, fit: Fit) -> None:
    ax.set(title="Fit on held-out data", xlabel="% (a constant scores 0)", xlim=(-25, 112))
    if fit.held_out_fit is None:
        ax.text(0.5, 0.5, "too few steps to hold any out", ha="center", transform=ax.transAxes)
        return
    places = np.arange(fit.model.m)
    bars = ax.barh(places, fit.held_out_fit.clip(-10, 100), 0.5, tick_label=[literal(n) for n in fit.output_names])
    ax.bar_label(bars, [f"{value:.1f}" for value in fit.held_out_fit], padding=2)
    ax.set_ylim(fit.model.m, -1)


def _draw_residuals(own: Axes, cross: Axes, tests: Residuals) -> None:
    panels = (
        (own, tests.autocorrelation, f"Residual autocorrelation (p = {tests.whiteness:.2g})"),
        (cross, tests.input_correlation, f"Residuals against past inputs (p = {tests.independence:.2g})"),
    )
    for ax, values, title in panels:
        ax.axhspan(-tests.band, tests.band, color="0.88", lw=0)
        ax.plot(np.arange(1, len(values) + 1), values.reshape(len(values), -1), ".-", lw=0.6)
        ax.set(xlabel="lag (grey: 99% band)", title=title)
        ax.locator_params(axis="x", integer=True)
