"""Every margin of a loop, in one result."""

import math
from dataclasses import dataclass

import numpy as np

from optlqg.lqg.dense import radius
from optlqg.lqg.loop import close_loop
from optlqg.lqg.margins.crossings import gain_interval, phase_crossings
from optlqg.lqg.margins.norm import peak_gain, peak_mu
from optlqg.lqg.margins.system import System
from optlqg.model import Controller, Plant


@dataclass(frozen=True)
class ChannelMargins:
    """The margins of one channel, while the others stay closed as they are.

    Attributes:
        phase: The least phase shift, lead or lag, that destabilises, in degrees; inf if the loop gain is never 1.
        delay: The least added delay that destabilises, in the units of ``dt``; inf likewise.
        crossover: The frequency at which ``phase`` is found, in radians per unit of time; None if there is none.
    """

    phase: float
    delay: float
    crossover: float | None


@dataclass(frozen=True)
class LoopMargins:
    """The margins of the loop broken at the plant's inputs, or at its outputs. S is the sensitivity there.

    Attributes:
        channels: The margins of each channel alone.
        disk: The balanced disk margin α = 1/max μ(S - I/2). The loop stays stable when every channel is multiplied
            by its own (2 + δ)/(2 - δ), with complex |δ| < α. Exact up to three channels, and a lower bound above.
        disk_gain: The real factors that the disk holds, (low, high).
        disk_phase: The phase shift that the disk holds, in degrees.
        disk_frequency: Where the disk margin is found, in radians per unit of time; None for an unstable loop.
        disk_tolerance: No frequency has a disk margin smaller than ``disk`` by more than this share.
        sensitivity: ‖S‖∞.
        complementary: ‖I - S‖∞.
    """

    channels: tuple[ChannelMargins, ...]
    disk: float
    disk_gain: tuple[float, float]
    disk_phase: float
    disk_frequency: float | None
    disk_tolerance: float
    sensitivity: float
    complementary: float


@dataclass(frozen=True)
class StabilityMargins:
    """How far a loop is from instability. An unstable loop has NaN for its gains, and 0 for its other margins.

    Attributes:
        stable: Whether every closed-loop pole, hidden ones included, lies inside the unit circle.
        radius: The largest modulus of a closed-loop pole.
        gain: The widest interval round 1 of factors k for which u → ku keeps the loop stable, within (0, inf).
        phase: The least phase margin of an input channel, in degrees.
        delay: The least delay margin of an input channel, in the units of ``dt``.
        disk: The disk margin at the inputs, for all channels at once.
        input: The details at the plant's inputs.
        output: The same at its outputs.
    """

    stable: bool
    radius: float
    gain: tuple[float, float]
    phase: float
    delay: float
    disk: float
    input: LoopMargins
    output: LoopMargins


def stability_margins(plant: Plant, controller: Controller) -> StabilityMargins:
    """The gain, phase, delay and disk margins and the peak sensitivities of u = K(z) y round y = G(z) u.

    Args:
        plant: G. Its ``dt`` sets the units of delay and frequency. A continuous plant is sampled first, by
            ``Plant.from_control(system, dt=...)``.
        controller: K, with the sign of the feedback inside.

    Returns:
        The margins. None of them rests on a frequency grid.

    Examples:
        >>> margins = stability_margins(Plant(1.5, 1, 1), Controller.static(-1))
        >>> margins.stable, [round(k, 9) for k in margins.gain]
        (True, [0.5, 2.5])
    """
    rho = radius(close_loop(plant, controller).A)
    if rho >= 1:
        return StabilityMargins(False, rho, (math.nan, math.nan), 0.0, 0.0, 0.0, _lost(plant.p), _lost(plant.m))
    at_input, at_output = return_paths(plant, controller)
    inputs = _margins(at_input, plant.dt)
    outputs = inputs if plant.m == plant.p == 1 else _margins(at_output, plant.dt)
    # A factor on all inputs is the same factor on all outputs, and fewer channels make a smaller pencil.
    gain = gain_interval(at_input if plant.p <= plant.m else at_output)
    phase, delay = min(each.phase for each in inputs.channels), min(each.delay for each in inputs.channels)
    return StabilityMargins(True, rho, gain, phase, delay, inputs.disk, inputs, outputs)


def return_paths(plant: Plant, controller: Controller) -> tuple[System, System]:
    """M = S - I at the inputs and at the outputs: how the closed loop returns a signal that is added there."""
    loop = close_loop(plant, controller)
    return System(loop.A, loop.G[:, : plant.n] @ plant.B, loop.Cu), System(loop.A, loop.G[:, plant.n :], loop.Cy)


def _margins(M: System, dt: float) -> LoopMargins:
    I = np.eye(len(M.C))
    peak = peak_mu(M, I / 2)
    disk = 1 / peak.value
    return LoopMargins(
        channels=tuple(_channel(M, channel, dt) for channel in range(len(I))),
        disk=disk,
        disk_gain=((2 - disk) / (2 + disk), (2 + disk) / (2 - disk)) if disk < 2 else (0.0, math.inf),
        disk_phase=math.degrees(2 * math.atan(disk / 2)),
        disk_frequency=peak.angle / dt,
        disk_tolerance=peak.tolerance,
        sensitivity=peak_gain(M, I).value,
        complementary=peak_gain(M, 0 * I).value,
    )


def _channel(M: System, channel: int, dt: float) -> ChannelMargins:
    crossings = phase_crossings(M, channel)
    if not crossings:
        return ChannelMargins(math.inf, math.inf, None)
    phase, crossover = min((min(lag, 2 * math.pi - lag), angle) for angle, lag in crossings)
    samples = min((lag / angle for angle, lag in crossings if angle > 0), default=math.inf)
    return ChannelMargins(math.degrees(phase), samples * dt, crossover / dt)


def _lost(channels: int) -> LoopMargins:
    none = ChannelMargins(0.0, 0.0, None)
    return LoopMargins((none,) * channels, 0.0, (math.nan, math.nan), 0.0, None, 0.0, math.inf, math.inf)
