"""Does each safeguard of identification earn its place? Each is switched off in turn, on generated logs.

Usage: identification_rules.py [spikes | filters | dead-time | drift | feedback]
"""

import sys
from contextlib import nullcontext
from functools import partial
from unittest.mock import patch

import common  # noqa: F401  (one BLAS thread)
import numpy as np
from scipy.signal import lfilter
from situations import situation

from optlqg import Cost, Plant, Record, average_cost, identify, predictor_set, solve_lqg
from optlqg.identification import selection
from optlqg.identification.estimators import contest, dead_time
from optlqg.identification.predictor import fit
from optlqg.identification.statistics import spikes


def lag(rng: np.random.Generator, quickest: float, slowest: float):
    """A filter of gain 1 with two real poles, the slower of a time constant in this range."""
    time = np.exp(rng.uniform(np.log(quickest), np.log(slowest)))
    denominator = np.poly(np.exp(-np.array([1, rng.uniform(2, 10)]) / time))
    return partial(lfilter, [0, denominator.sum()], denominator)


def held(rng: np.random.Generator, steps: int, hold: int) -> np.ndarray:
    return np.repeat(rng.standard_normal(steps), hold)[:steps]


def spiky(seed: int) -> tuple[Record, np.ndarray]:
    """A log and its right readings. Even seeds have glitches, alone or in clusters; odd ones have a real event."""
    rng, t = np.random.default_rng([seed, 1]), np.arange(600)
    plant, u = lag(rng, 1, 30), 5 + held(rng, 600, rng.choice([1, 5, 50]))
    event, when = seed // 2 % 4 if seed % 2 else None, rng.integers(50, 550)
    if event == 0:  # pulses through a dead time, on a quick plant
        u, plant = 5.0 * np.isin(t, rng.choice(500, 4)), partial(np.roll, shift=rng.integers(15, 60))
    y = plant(u) + 0.02 * rng.standard_normal(600)
    if event == 1:  # a kick that dies away
        y += lfilter([rng.uniform(1, 10)], [1, -rng.uniform(0.3, 0.9)], t == when)
    elif event == 2:  # a shock that rings
        y += lfilter([rng.uniform(1, 10)], [1, -rng.uniform(-1, 1), 0.4], t == when)
    elif event == 3:  # a load
        y += rng.uniform(1, 10) * (t > when)
    right = np.round(y * 8) / 8 if rng.random() < 0.5 else y
    read = right.copy()
    for start in rng.choice(np.arange(0, 600, 12), rng.choice([1, 4, 12]), replace=False) if event is None else ():
        read[start + np.flatnonzero(np.r_[1, rng.random(4) < 0.3])] += rng.choice([-5, 8])
    return Record(u, read), right


def despiking() -> str:
    glitches = left = spoilt = 0
    for record, right in map(spiky, range(1000, 1800)):
        wrong, error = record.y[:, 0] != right, np.abs(spikes.despiked([record])[0][0].y[:, 0] - right)
        glitches, left, spoilt = glitches + wrong.sum(), left + sum(error[wrong] > 1), spoilt + sum(error[~wrong] > 0.5)
    return f"{left} of {glitches} glitches left, {spoilt} good readings spoilt"


def filters() -> str:
    inside, ratios = 0, []
    for case in map(situation, range(3000, 3060)):
        plant, cost = Plant(*case.plant), Cost(case.Q, case.R)
        plants = predictor_set([Record(*log) for log in case.logs], backend="closed-form")
        inside += plants.contains(plant)
        ratios.append(average_cost(plant, cost, solve_lqg(plants.center, cost).controller) / solve_lqg(plant, cost).J)
    unstable = np.isinf(ratios).sum()
    return f"holds {inside} of {len(ratios)} plants; centre: median J/J* {np.median(ratios):.3f}, {unstable} unstable"


def false_dead_times() -> str:
    """A slow plant without dead time, whose input seldom moves, and one kick."""
    false = 0
    for rng in (np.random.default_rng([seed, 2]) for seed in range(20)):
        u = held(rng, 1200, 150)
        kick = lfilter([rng.uniform(0.3, 2)], [1, -rng.uniform(0.8, 0.99)], np.arange(1200) == rng.integers(200, 1100))
        y = lag(rng, 20, 100)(u) + kick + 0.01 * rng.standard_normal(1200)
        false += identify(Record(u, y), 3, "arx", backend="closed-form", warn=False).dead_time[0] > 20
    return f"{false} false dead times in 20"


def step_error(record: Record, order: int, plant) -> float:
    """That of the fitted model's step response, over the true response's size."""
    model, true = identify(record, order, "best", dead_time=0, warn=False).model, plant(np.ones(100))
    return np.linalg.norm(np.cumsum(model.markov(100)[:, 0, 0]) - true) / np.linalg.norm(true)


def drifting() -> str:
    """Two lags whose output drifts, fitted with a state to spare."""
    errors = []
    for rng in (np.random.default_rng([seed, 3]) for seed in range(24)):
        plant, u = lag(rng, 3, 30), held(rng, 600, rng.choice([3, 20]))
        drift = np.cumsum(0.003 * rng.standard_normal() + 0.02 * rng.standard_normal(600))
        errors.append(step_error(Record(u, plant(u) + drift + 0.02 * rng.standard_normal(600)), 3, plant))
    return f"geometric mean error {np.exp(np.log(errors).mean()):.3f}"


def under_feedback() -> str:
    """A first-order plant and model. On odd seeds the noise needs a second state."""
    errors = []
    for seed in range(80):
        rng = np.random.default_rng([seed, 4])
        pole, gain = np.exp(-1 / rng.uniform(3, 50)), rng.uniform(0.1, 0.8)
        b, a = np.array([0, 1]), np.array([1, -pole])
        noise = lfilter([1], [1, -(rng.uniform(0.5, 0.99) if seed % 2 else pole)], rng.standard_normal(1000))
        u = lfilter(a, a + gain * b, rng.choice([0.3, 1, 3]) * rng.standard_normal(1000) - gain * noise)
        errors.append(step_error(Record(u, lfilter(b, a, u) + noise), 1, partial(lfilter, b, a)))
    return f"geometric mean error {np.exp(np.log(errors).mean()):.3f}"


STUDIES = {
    "spikes": (
        despiking,
        {
            "a replacement need not be plausible": (spikes, {"_is_plausible": lambda *_: True}),
            "a spike's ends may be faint": (spikes, {"_ABRUPT": 0}),
            "it may echo an input": (spikes, {"_echo_an_input": lambda *_: False}),
            "the edges are left alone": (spikes, {"_mend_edge": lambda *_: None}),
        },
    ),
    "filters": (
        filters,
        {"one filter to spare": (fit, {"_spare": lambda *_: 1}), "two": (fit, {"_spare": lambda *_: 2})},
    ),
    "dead-time": (false_dead_times, {"a few errors may decide": (dead_time, {"_is_fluke": lambda *_: False})}),
    "drift": (drifting, {"no price on a slow pole": (contest, {"_DRIFT": 0})}),
    "feedback": (
        under_feedback,
        {
            "any simulator may win": (selection, {"_USEFUL": -np.inf, "_FAIR": -np.inf, "_CLEAR": np.inf}),
            "20% suffices": (selection, {"_FAIR": 20, "_CLEAR": np.inf}),
        },
    ),
}

if __name__ == "__main__":
    for name in sys.argv[1:] or STUDIES:
        score, variants = STUDIES[name]
        for label, change in {"as it is": None, **variants}.items():
            with patch.multiple(change[0], **change[1]) if change else nullcontext():
                print(f"{name}, {label}: {score()}", flush=True)
