import math

import numpy as np
import pytest
import scipy.optimize
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag, solve_discrete_lyapunov

from optlqg import (
    AdaptiveLQG,
    CertaintyEquivalence,
    Controller,
    Cost,
    OracleLQG,
    Plant,
    average_cost,
    explore,
    identify,
    reference_problem,
    run,
    solve_lqg,
)
from optlqg.agents import Stretch
from optlqg.errors import InputError, NoSolutionError
from optlqg.model import random_plant
from optlqg.theory import oracle_floor
from optlqg.theory.floor import efficiency
from optlqg.theory.floor.efficiency import oracle_efficiency

SCALAR, COST = reference_problem("scalar")
MIMO = reference_problem("mimo")[0]


def innovations(A, B, C, F, Re):
    return Plant(A, B, C, F @ Re @ F.T, Re, F @ Re)


def brute_force(plant, cost, stretches):
    """The Hessian by differences of exact costs, and the information from the errors of perturbed predictors."""
    optimal, n, m, p = solve_lqg(plant, cost), plant.n, plant.m, plant.p
    truth = np.concatenate([M.ravel() for M in (plant.A, plant.B, plant.C, optimal.F)])

    def matrices(theta):
        A, B, C, F = np.split(theta, np.cumsum([n * n, n * p, m * n]))
        return A.reshape(n, n), B.reshape(n, p), C.reshape(m, n), F.reshape(n, m)

    def excess(theta):
        designed = solve_lqg(innovations(*matrices(theta), optimal.Re), cost).controller
        return average_cost(plant, cost, designed) - optimal.J

    def divergence(theta):
        total, (A, B, C, F) = 0.0, matrices(theta)
        for stretch in stretches:
            K, k = stretch.controller, stretch.controller.order
            x, s, guess, w, z, d = np.split(np.eye(3 * n + k + m + p), np.cumsum([n, k, n, n, m]))
            y = plant.C @ x + z
            u, error = K.C @ s + K.D @ y + d, y - C @ guess
            pushed = 0 if stretch.dither_gain is None else stretch.dither_gain @ d
            step = np.vstack([plant.A @ x + plant.B @ u + w, K.A @ s + K.B @ y + pushed, A @ guess + B @ u + F @ error])
            noise = block_diag(plant.noise_covariance, np.diag(np.broadcast_to(stretch.dither, p) ** 2))
            loop, enters = np.split(step, [2 * n + k], axis=1)
            X = block_diag(solve_discrete_lyapunov(loop, enters @ noise @ enters.T), noise)
            total += stretch.steps * (np.trace(np.linalg.solve(optimal.Re, error @ X @ error.T)) - m)
        return total

    def form(f, h=2e-4):
        def even(v):
            return (f(truth + h * v) + f(truth - h * v)) / (2 * h * h)

        M = np.diag([even(v) for v in basis])
        for i, j in zip(*np.triu_indices(len(basis), 1), strict=True):
            M[i, j] = M[j, i] = (even(basis[i] + basis[j]) - M[i, i] - M[j, j]) / 2
        return M

    A, B, C, F = matrices(truth)
    orbit = [np.r_[(A @ T - T @ A).ravel(), -(T @ B).ravel(), (C @ T).ravel(), -(T @ F).ravel()] for T in units(n)]
    basis = scipy.linalg.null_space(np.array(orbit)).T
    ratio = np.linalg.solve(form(divergence), form(excess))
    return np.trace(ratio), math.sqrt(2 * np.trace(ratio @ ratio))


def units(n):
    return np.eye(n * n).reshape(-1, n, n)


def white(plant, steps, size=1.0):
    return Stretch(controller=Controller.static(np.zeros((plant.p, plant.m))), steps=steps, dither=size)


@pytest.mark.parametrize(
    ("b", "q", "r", "noise", "size"), [(1, 1, 1, 1, 1), (3, 2, 0.1, 0.3, 1e-4), (0.2, 1, 5, 7, 1e5)]
)
def test_the_floor_of_a_pure_delay_has_a_closed_form(b, q, r, noise, size):
    # y⁺ = b u + e⁺, so u = 0 is optimal. To first order the learnt input is -qb f e / (r + qb²), where the estimate of
    # the noise gain f = 0 has the variance 1/N.
    floor = oracle_floor(Plant(0, b, 1, W=0, V=noise), Cost(q, r), 500, sigma_u=size)
    assert floor.excess == pytest.approx((q * b) ** 2 / (r + q * b * b) * noise / 500, rel=1e-8)
    assert floor.deviation == pytest.approx(math.sqrt(2) * floor.excess)


@pytest.mark.parametrize(
    "plant",
    [
        reference_problem("oscillator")[0],
        Plant(0.995, 0.02, 1, 0.01, 0.001),
        random_plant(2, 2, 1, seed=3).replace(V=np.diag([0.3, 2]), S=[[0.1, 0], [0.05, -0.2]]),
        random_plant(1, 1, 2, seed=4),
    ],
)
def test_the_floor_meets_finite_differences(plant):
    cost = Cost(2, 0.5)
    feedback = solve_lqg(plant, Cost(1, 3)).controller
    closed = Stretch(controller=feedback, steps=700, dither=np.linspace(0.3, 0.1, plant.p), dither_gain=plant.B)
    stretches = [white(plant, 100, 0.7), closed]
    floor = oracle_floor(plant, cost, stretches)
    assert (floor.excess, floor.deviation) == pytest.approx(brute_force(plant, cost, stretches), rel=2e-3)
    assert (floor.order, floor.steps, floor.unstable_steps) == (plant.n, 800, 0)


@pytest.mark.slow
def test_maximum_likelihood_reaches_the_floor():
    steps, trials, optimal = 2000, 300, solve_lqg(SCALAR, COST)
    floor, excess = oracle_floor(SCALAR, COST, steps), []

    def errors(theta, u, y):
        a, b, f = theta
        return y - scipy.signal.lfilter([0, 1], [1, f - a], b * u + f * y)

    for seed in range(trials):
        record = explore(SCALAR, steps, seed=seed)
        a, b, f = scipy.optimize.leastsq(errors, [0.6, 0.9, 0.3], (record.u[:, 0], record.y[:, 0]))[0]
        excess.append(average_cost(SCALAR, COST, solve_lqg(Plant(a, b, 1, f * f, 1, f), COST).controller) - optimal.J)
    assert np.mean(excess) == pytest.approx(floor.excess, abs=3 * floor.deviation / math.sqrt(trials))
    assert np.std(excess) == pytest.approx(floor.deviation, rel=0.3)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 5), st.integers(1, 2), st.integers(1, 2))
def test_the_floor_is_unmoved_by_units_and_coordinates(seed, n, m, p):
    rng = np.random.default_rng(seed)
    plant, (x, y, u) = random_plant(n, m, p, rng), (10 ** rng.uniform(-6, 6, size) for size in (n, m, p))
    moved = plant.transformed(np.linalg.qr(rng.standard_normal((n, n))).Q * x)
    moved = moved.replace(B=moved.B / u, C=y[:, None] * moved.C, V=moved.V * np.outer(y, y))
    floor = oracle_floor(moved, Cost(np.diag(1e5 / y**2), np.diag(1e5 / u**2)), [white(plant, 1000, u)])
    assert floor.excess == pytest.approx(1e5 * oracle_floor(plant, COST, 1000).excess, rel=1e-6)
    assert floor.order == n


def test_hidden_states_do_not_count():
    # An unobservable state, one that nothing drives, and a second copy of the first.
    A, W = np.diag([0.7, 0.9, -0.5, 0.7]), np.diag([0.125, 1, 0, 0.125])
    padded = Plant(A, [0.5, 1, 0, 0.5], [1, 0, 1, 1], W, 0.25).transformed(np.random.default_rng(0).random((4, 4)))
    floor = oracle_floor(padded, COST, 1000)
    assert (floor.order, floor.excess) == (1, pytest.approx(oracle_floor(SCALAR, COST, 1000).excess))
    assert oracle_floor(Plant(0.5, 1, 0), COST, 1000).excess == oracle_floor(SCALAR, Cost(0, 1), 1000).excess == 0


def test_a_weak_mode_counts_however_weak():
    floors = [
        oracle_floor(Plant(np.diag([0.7, -0.4]), [1, 1], [1, weak], 0.25, 0.25), COST, 1000) for weak in (1e-4, 1e-7)
    ]
    assert [floor.order for floor in floors] == [2, 2]
    assert floors[1].excess == pytest.approx(floors[0].excess, rel=1e-3)
    assert floors[1].excess > oracle_floor(SCALAR, COST, 1000).excess


def test_singular_information_matters_only_where_the_controller_depends_on_it():
    floor = oracle_floor(SCALAR, COST, 1000, sigma_u=0)
    assert (floor.excess, floor.multiple(1.0)) == (math.inf, None)
    static = [Stretch(controller=Controller.static(-gain), steps=1000) for gain in (0.2, 0.6)]
    assert oracle_floor(SCALAR, COST, static[:1]).excess == math.inf
    assert oracle_floor(SCALAR, COST, static).excess == pytest.approx(brute_force(SCALAR, COST, static)[0], rel=1e-3)
    # With W = 0 the optimal input is 0, and an input without effect stays 0 whatever is learnt of it.
    spare = Plant(0.7, [[1, 0]], 1, W=0, V=1)
    floor = oracle_floor(spare, COST, [white(spare, 1000, [1, 0])])
    assert floor.excess == pytest.approx(oracle_floor(spare.replace(B=1), COST, 1000).excess)


@pytest.mark.parametrize(("size", "message"), [(1e20, "round-off"), (1e-200, "overflows")])
def test_an_extreme_dither_gives_no_wrong_number(size, message):
    with pytest.raises(NoSolutionError, match=message):
        oracle_floor(SCALAR, COST, 1000, sigma_u=size)


def test_an_unstable_plant_needs_a_stabilising_experiment():
    plant = Plant(1.2, 1, 1, 0.25, 0.25)
    with pytest.raises(NoSolutionError, match="stabilises"):
        oracle_floor(plant, COST, 1000)
    closed = Stretch(controller=Controller.static(-0.8), steps=1000, dither=1.0)
    floor = oracle_floor(plant, COST, [white(plant, 5), closed])
    assert (floor.steps, floor.unstable_steps) == (1000, 5)
    assert floor.excess == pytest.approx(brute_force(plant, COST, [closed])[0], rel=1e-3)


@pytest.mark.parametrize(
    ("plant", "experiment", "message"),
    [
        (random_plant(51, seed=0), 100, "up to 50 states"),
        (random_plant(20, 6, 6, seed=0), 100, "300 parameters"),
        (SCALAR, 0, "at least 1"),
        (SCALAR, [], "no steps"),
        (SCALAR, [100], "must be a Stretch"),
        (SCALAR, [white(SCALAR, None)], "steps must be a whole number"),
        (MIMO, [white(SCALAR, 10)], "the plant has 2 and 2"),
    ],
)
def test_bad_experiments_are_refused(plant, experiment, message):
    with pytest.raises(InputError, match=message):
        oracle_floor(plant, COST, experiment)


def test_a_run_counts_the_steps_before_its_last_controller():
    result = run(CertaintyEquivalence(1, T_exp=500, sigma_u=0.3), SCALAR, COST, 2000, seed=0)
    floor = oracle_floor(SCALAR, COST, result)
    assert floor == oracle_floor(SCALAR, COST, 500, sigma_u=0.3)
    assert floor.multiple(floor.J_star + 3 * floor.excess) == pytest.approx(3)
    with pytest.raises(InputError, match="no steps"):
        oracle_floor(SCALAR, COST, run(OracleLQG(SCALAR), SCALAR, COST, 100, seed=0))


def test_an_adaptive_run_sums_the_information_of_its_phases():
    result = run(AdaptiveLQG(1), SCALAR, COST, 500, seed=1)
    floor = oracle_floor(SCALAR, COST, result)
    earlier = [phase for phase in result.phases if phase.start < floor.steps + floor.unstable_steps]
    assert len(earlier) > 3 and result.phases[len(earlier)].controller == result.controller
    assert floor.excess == pytest.approx(brute_force(SCALAR, COST, earlier)[0], rel=1e-3)


def test_unstable_and_failed_trials_are_counted_apart():
    def refuse(record):
        raise NoSolutionError("no model")

    def mistake(record):
        return identify(explore(Plant(0.9, -1, 1), 500, seed=0), 1, backend="closed-form")

    for identifier, counts in ((refuse, (0, 2)), (mistake, (2, 0))):
        found = oracle_efficiency(CertaintyEquivalence(1, T_exp=100, identifier=identifier), SCALAR, COST, 101, 2, 0)
        assert (found.mean, found.unstable, found.failed) == (None, *counts)


def test_the_command_shows_the_floor_and_each_agents_multiple(cli, monkeypatch):
    # Those that search or certify are slow, and experiments/theory_floor.py runs them.
    agents = efficiency.built_in_agents

    def quick(*settings):
        every = agents(*settings)
        assert len(every) == 6
        return {name: every[name] for name in ("CertaintyEquivalence", "ExpCommit, likelihood, rule ce", "AdaptiveLQG")}

    monkeypatch.setattr(efficiency, "built_in_agents", quick)
    assert "asymptotically, for unbiased estimators of order 1" in cli("bounds", "scalar").out
    report = cli("bounds", "scalar", "--explore-steps", 500, "--agents", "--trials", 1, "--seed", 3, "--json").json
    floor, result = oracle_floor(SCALAR, COST, 500), run(CertaintyEquivalence(1, T_exp=500), SCALAR, COST, 501, seed=3)
    assert report["floor"]["excess"] == pytest.approx(floor.excess)
    assert report["agents"]["CertaintyEquivalence"]["mean"] == pytest.approx(floor.multiple(result.controller_cost))
    assert len(report["agents"]) == 3 and all(each["mean"] > 0 for each in report["agents"].values())


def test_the_command_goes_on_where_there_is_no_floor(cli):
    finished = cli("bounds", "scalar", "--sigma-u", 1e20, "--json")
    assert finished.json["floor"] is None and "no floor is shown" in finished.err
