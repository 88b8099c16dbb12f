"""Logs that leave something open. Each case is lost, or dear, without the part of the judge that it names."""

import runpy
import shlex
from importlib import import_module
from itertools import accumulate
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

from optlqg import Cost, OptLQGWarning, Plant, Record, assess, average_cost, design, explore, predictor_set, solve_lqg
from optlqg.identification.explanations.late_response import with_late_response
from optlqg.identification.explanations.products import freed_products
from optlqg.robust.predictor import stable_throughout
from optlqg.simulation import simulate

EXPERIMENTS = Path(__file__).parents[2] / "experiments"
SITUATIONS = runpy.run_path(str(EXPERIMENTS / "situations.py"))

B = np.array([[0.1], [-0.4]])
TURNING, COST = Plant(np.diag([0.975, 0.85]), B, [1, 1], W=0.25 * B @ B.T, V=0.01), Cost(1, 0.01)
"""It answers the wrong way first, and turns round after some forty steps."""


def designed(seed, kinds=SITUATIONS["KINDS"]):
    """The design of a generated situation, and its true cost over the optimal one."""
    case = SITUATIONS["situation"](seed, kinds)
    plant, cost = Plant(*case.plant), Cost(case.Q, case.R)
    found = design([Record(*log) for log in case.logs], cost, warn=False)
    return found, average_cost(plant, cost, found.controller.controller) / solve_lqg(plant, cost).J


@pytest.fixture(scope="module")
def weak():
    log = explore(TURNING, 600, sigma_u=0.2, seed=0)
    return log, design(log, COST)


def test_a_hidden_slow_zero_is_guarded_against_and_named(weak):
    found = weak[1]
    assert average_cost(TURNING, COST, solve_lqg(found.model.plant, COST).controller) == np.inf
    assert average_cost(TURNING, COST, found.controller.controller) < 1.6 * solve_lqg(TURNING, COST).J
    assert found.safe
    assert "the log does not fix the sign of the steady gain" in found.verdict
    assert found.verdict.endswith(found.next_input)


@pytest.mark.slow
def test_the_advised_input_settles_it(weak, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log, found = weak
    assert cli(*shlex.split(found.next_input)[1:]).code == 0
    more = simulate(TURNING, np.loadtxt("input.csv", delimiter=",", skiprows=1)[:, 1], 0)
    again = design([log, more], COST)
    assert (again.safe, again.next_input) == (True, None)
    assert average_cost(TURNING, COST, again.controller.controller) < 1.05 * solve_lqg(TURNING, COST).J


def test_a_proof_on_the_predictor_set_is_not_shown_where_another_explanation_loses_the_loop(weak):
    model = weak[1].model
    controllers = (solve_lqg(model.plant, Cost(1, R)).controller for R in (0.01, 0.1, 0.3, 1, 3))
    K = next(K for K in controllers if stable_throughout(model.predictors, COST, K))
    assert average_cost(TURNING, COST, K) == np.inf
    found = assess(model, COST, K)
    assert (found.certified, found.safe) == (False, False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "most"),
    [
        pytest.param(36, 2.5, id="two slow modes at once"),
        pytest.param(142, 1.6, id="a hidden resonance"),
        pytest.param(30, 1.7, id="the predictor set's share"),
        pytest.param(20, 1.05, id="a predictor that forgets"),
    ],
)
def test_a_situation_is_held(seed, most):
    found, ratio = designed(seed)
    assert found.safe
    assert ratio < most


@pytest.mark.slow
def test_a_bad_controller_is_not_called_safe():
    found, ratio = designed(127)
    assert ratio > 2
    assert (found.safe, "no-gain" in [finding.code for finding in found.findings]) == (False, True)
    assert found.next_input


@pytest.mark.slow
def test_a_swing_that_short_records_cannot_confirm_is_not_called_safe_even_at_a_low_risk():
    found, _ = designed(5295, [SITUATIONS["flexible"]])
    assert found.assessment.risk <= 0.05
    assert (found.safe, found.assessment.safe, bool(found.next_input)) == (False, False, True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [20026, 20050, 20313])
def test_slow_lags_that_short_records_show_as_a_swing_get_a_controller_that_holds_them(seed):
    found, ratio = designed(seed, [SITUATIONS["inverse"]])
    assert "brief-records" in [finding.code for finding in found.findings]
    assert ratio < 2
    assert (found.safe, bool(found.next_input)) == (False, True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [20261, 20307])
def test_on_short_records_a_predictor_with_a_wrong_steady_gain_does_not_refute_the_model(seed):
    assert designed(seed, [SITUATIONS["inverse"]])[1] < 2


@pytest.mark.slow
def test_a_plant_that_falls_within_a_record_gets_no_late_response():
    A = [[1.2, 0, 0], [0, 0.98 * np.cos(0.1), 0.098], [0, -0.098, 0.98 * np.cos(0.1)]]
    plant, rng = Plant(A, [0.2, 1, 0], np.eye(3), W=1e-3, V=1e-3), np.random.default_rng(0)
    found = design([simulate(plant, rng.choice([-1.0, 1], 19), rng) for _ in range(40)], COST, warn=False)
    assert "brief-records" in [finding.code for finding in found.findings]
    assert found.assessment.risk <= 0.05
    assert average_cost(plant, COST, found.controller.controller) < np.inf


@pytest.mark.slow
def test_a_swing_that_grows_a_little_still_gets_a_late_response():
    found, ratio = designed(20196, [SITUATIONS["inverse"]])
    assert ratio == np.inf
    assert found.assessment.risk > 0.5


def test_a_late_response_moves_the_steady_gain_by_twice_what_another_record_would_add():
    plant, rng = Plant(0.97, 1, 1), np.random.default_rng(0)
    drawn = [with_late_response(plant, 40, rng) for _ in range(400)]
    changes = [(each.C @ np.linalg.solve(np.eye(3) - each.A, each.B)).item() - 1 / 0.03 for each in drawn]
    size = 2 * 40 * np.mean(0.97 ** np.arange(20, 40))
    assert (np.mean(changes), np.std(changes)) == pytest.approx((0, size), abs=0.1 * size)
    assert drawn[0].markov(2) == pytest.approx(plant.markov(2))


@pytest.mark.slow
def test_a_judge_that_fits_worse_does_not_throw_out_the_model():
    """The predictor's filters cannot hold two modes that ring for hundreds of steps, under little disturbance."""
    turn = [0.997 * np.array([[np.cos(w), np.sin(w)], [-np.sin(w), np.cos(w)]]) for w in (0.3, 0.9)]
    A, drive = np.block([[turn[0], np.zeros((2, 2))], [np.zeros((2, 2)), turn[1]]]), np.array([[0, 1, 0, 1.0]]).T
    plant = Plant(A, drive, [1, 0, -1, 0], W=1e-3 * drive @ drive.T, V=1)
    found = design(explore(plant, 1500, seed=0), Cost(1, 1))
    assert not found.model.predictors.contains(plant)
    assert average_cost(plant, Cost(1, 1), found.controller.controller) < 1.02 * solve_lqg(plant, Cost(1, 1)).J


@pytest.fixture(scope="module")
def trimmed():
    """One input and two outputs, logged round a trim of 10, 3 and -7."""
    log = explore(Plant(np.diag([0.8, 0.5]), [1, 1], np.eye(2), W=0.1, V=0.01), 400, seed=0)
    return design(predictor_set(Record(log.u + 10, log.y + np.array([3, -7])), backend="closed-form"), Cost(1, 1)).model


@pytest.mark.slow
def test_a_known_equilibrium_is_taken_as_given_and_completed(trimmed):
    point = design(trimmed, Cost(1, 1), "ce", u0=10, y0=[3, -7], setpoint=[3, -7]).controller.conditioning
    assert np.r_[point.u_offset, point.y_offset].tolist() == [10, 3, -7]
    point = design(trimmed, Cost(1, 1), "ce", u0=10.4).controller.conditioning
    assert np.r_[point.u_offset, point.y_offset] == pytest.approx([10.4, 3 + 0.4 * 5, -7 + 0.4 * 2], abs=0.25)


def test_a_set_point_outside_the_log_is_not_called_safe(trimmed):
    with pytest.warns(OptLQGWarning, match="y1 = 30 lies outside the log's range"):
        found = design(trimmed, Cost(1, 1), "ce", setpoint=[30, None])
    assert (found.safe, found.findings[-1].code) == (False, "extrapolation")


@pytest.mark.slow
def test_ramps_and_steps_of_a_motor_with_dry_friction_give_a_set_point():
    def following(speed, volts):
        driven = 0.9 * speed + 0.2 * volts
        return np.sign(driven) * max(abs(driven) - 0.2, 0)

    rng, records = np.random.default_rng(0), []
    for u in np.linspace(0, 7, 400), np.linspace(0, -7, 400), *np.outer([7, -7], np.arange(150) > 2):
        speeds = list(accumulate(u[:-1], following, initial=0))
        records.append(Record(u, speeds + 0.02 * rng.standard_normal(len(u))))
    step, speed = design(records, Cost(1, 1), setpoint=6, integral=True, warn=False).controller.start(), 0
    for _ in range(1500):
        speed = following(speed, step(speed)[0])
    assert speed == pytest.approx(6, abs=0.05)


@pytest.mark.slow
def test_a_staircase_that_the_predictor_learns_by_heart_takes_its_set_point_from_the_model():
    record, gain, _ = runpy.run_path(str(EXPERIMENTS / "identification_steps.py"))["step_test"](152)
    half = np.ptp(record.u) / 2
    found = design(record, Cost(1, 0.1 * gain**2), setpoint=record.y[0, 0] + gain * half, warn=False)
    assert found.controller.conditioning.u_offset - record.u[0] == pytest.approx(half, abs=0.1 * np.ptp(record.u))
    [note] = (each.message for each in found.findings if each.code == "steady-gain")
    assert note not in found.warnings
    assert "operating point" in str(found)


@pytest.mark.parametrize(
    ("risks", "chosen"), [((0.04, 0.01, 0), "cautious"), ((0.07, 0.04, 0), "cautious"), ((0.07, 0.06, 0), "nothing")]
)
def test_doing_nothing_displaces_only_controllers_that_are_not_safe(risks, chosen, monkeypatch):
    designing, fresh = import_module("optlqg.commissioning.design"), iter(risks)
    monkeypatch.setattr(designing, "judge", lambda *_: Mock(risk=next(fresh)))
    ranked = [Mock(label=label, safe=True, acts=label != "nothing") for label in ("bold", "cautious", "nothing")]
    assert designing._judged(ranked, Mock(), Mock())[0].label == chosen


def test_a_start_that_dwarfs_the_errors_leaves_products_that_are_sums_of_squares():
    rng, decays = np.random.default_rng(0), np.linspace(0.5, 0.95, 6) ** np.arange(300)[:, None]
    starts = np.linalg.qr(decays).Q
    columns = 1e5 * starts @ rng.standard_normal((6, 8)) + 1e-5 * rng.standard_normal((300, 8))
    gram = freed_products([columns], starts, np.ones((300, 1)), np.array([[1e5]])).gram
    assert np.linalg.eigvalsh(gram)[0] > -1e-12 * np.trace(gram)
    assert gram[-1, -1] > 0


@pytest.mark.slow
def test_a_step_test_gives_a_set_point_and_integral_action():
    u = np.r_[np.zeros(3), np.full(150, 20.0)]
    y = simulate(Plant(0.9, 0.08, 1, W=0, V=1e-3), u, 0).y
    found = design(Record(u + 10, np.round(4 * (y + 30)) / 4), Cost(1, 1), setpoint=38, integral=True, warn=False)
    assert found.controller.conditioning.u_offset == pytest.approx(20, abs=0.3)
    assert "steady-gain" not in [each.code for each in found.findings]
