"""Simulation in blocks of steps, with no Python loop per step."""

from optlqg.simulation.noise import Noise
from optlqg.simulation.open_loop import explore, simulate

__all__ = ["Noise", "explore", "simulate"]
