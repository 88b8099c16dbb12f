"""Logs of the kinds that users bring, each made from a known plant."""

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

from optlqg import Cost, InputError, Plant, Record, average_cost, design, identify, solve_lqg
from optlqg.identification import bootstrap, oracle_realization
from optlqg.identification.methods import PURPOSES
from optlqg.simulation import simulate

pytestmark = pytest.mark.filterwarnings("error::optlqg.OptLQGWarning")


def binary(T, hold, seed=0, p=1):
    return np.repeat(np.random.default_rng(seed).choice([-1.0, 1.0], (T, p)), hold, axis=0)[:T]


def sampled(A, B, C, dt, **noise):
    A, B, C, *_ = scipy.signal.cont2discrete((np.array(A), np.array(B), np.array(C), np.zeros((len(C), 1))), dt)
    return Plant(A, B, C, dt=dt, **noise)


def delayed(u, steps):
    return np.vstack([np.zeros((steps, u.shape[1])), u[: len(u) - steps]])


def under_feedback(plant, gains, dither, T):
    """u = gains · (y, the y before) + dither."""
    rng, x, u, y = np.random.default_rng(0), np.zeros(plant.n), np.zeros(T), np.zeros(T)
    for t in range(T):
        y[t] = plant.C[0] @ x + plant.V.item() ** 0.5 * rng.standard_normal()
        u[t] = gains[0] * y[t] + gains[1] * y[t - 1] + dither * rng.standard_normal()
        x = plant.A @ x + plant.B[:, 0] * u[t] + np.sqrt(np.diag(plant.W)) * rng.standard_normal(plant.n)
    return Record(u, y, plant.dt)


def codes(fit):
    return {finding.code for finding in fit.findings}


def poles(fit):
    return np.sort(np.abs(np.linalg.eigvals(fit.model.A)))[::-1][: fit.order]


SERVO = sampled([[0, 1], [0, -4]], [[0], [3]], [[1, 0]], 0.02, W=np.diag([0, 1e-4]), V=1e-6)
HEATER = Plant([[0.99, 0.006], [0, 0.7]], [0, 0.3], [1, 0], W=np.diag([1e-4, 0]), V=2e-3)


def heater_log(cold, drift=0.0, T=2000):
    """A gain of 0.6 and 6 steps of dead time, driven round 40, at 290 when off."""
    u = 40 + 15 * binary(T, 25)
    y = simulate(HEATER, delayed(u - 40 * (not cold), 6), seed=0).y + 290 + 24 * (not cold)
    return Record(u, y + drift * np.linspace(0, 1, T)[:, None])


@pytest.mark.parametrize("purpose", ["simulation", "prediction"])
def test_a_pendulum_under_feedback_keeps_its_unstable_pole(purpose):
    plant = sampled([[0, 1], [25, 0]], [[0], [10]], [[1, 0]], 0.02, W=np.diag([1e-8, 1e-4]), V=1e-6)
    fit = identify(under_feedback(plant, (-58, 50), 0.2, 1500), method="best", purpose=purpose, warn=False)
    assert_allclose(poles(fit), np.exp([0.1, -0.1]), atol=0.005)
    assert codes(fit) == {"feedback", "unstable"}
    assert fit.held_out_ahead > 1
    assert 40 < fit.held_out_fit.item() < 70  # as far ahead as halves the error of a constant


@pytest.mark.parametrize("method", ["arx", "best"])
def test_an_unstable_first_order_plant_gets_one_state(method):
    log = under_feedback(Plant(1.15, 0.5, 1, W=1e-4, V=1e-4), (-1, 0), 1, 1000)
    assert_allclose(poles(identify(log, method=method, warn=False)), [1.15], atol=0.002)


@pytest.mark.parametrize("method", ["arx", "best"])
def test_a_servo_driven_with_a_mean_rests_at_zero_input(method):
    fit = identify(simulate(SERVO, 1.5 + 3 * binary(1500, 20), seed=0), method=method)
    assert not fit.findings
    assert abs(fit.conditioning.u_offset.item()) < 0.05
    assert_allclose(poles(fit), [1, np.exp(-0.08)], atol=0.003)
    assert fit.held_out_ahead
    assert fit.held_out_fit.item() > 95


@pytest.mark.slow
def test_a_quantised_servo_with_delay_gets_few_states():
    u = 3 * binary(1500, 15)
    y = simulate(SERVO.replace(W=0, V=0), delayed(u, 2), seed=0).y
    fit = identify(Record(u, np.round(y / 0.003) * 0.003), method="best")
    assert (fit.order, fit.dead_time) == (2, (2,))


@pytest.mark.slow
@pytest.mark.parametrize(("cold", "method"), [(False, "best"), (True, "best"), (True, "arx")])
def test_a_heater_raises_no_alarm_even_when_it_starts_cold(cold, method):
    fit = identify(heater_log(cold), method=method)
    assert not fit.findings
    assert (fit.order, fit.dead_time) in [(2, (6,)), (2, (7,))]  # the response's first term is zero
    assert fit.held_out_fit.item() > 90
    assert_allclose(fit.dc_gain, 0.6, rtol=0.02)
    assert_allclose(fit.modes[0].time_constant, -1 / np.log(0.99), rtol=0.03)
    assert_allclose(fit.conditioning.y_offset, 290 + 0.6 * fit.conditioning.u_offset, atol=0.15)


@pytest.mark.slow
def test_offsets_are_fitted_only_where_that_is_asked():
    log = heater_log(cold=True)
    none, mean = (identify(log, 3, "arx", detrend=kind, warn=False).conditioning for kind in ("none", "mean"))
    assert not none.u_offset.any()
    assert not none.y_offset.any()
    assert_allclose(mean.y_offset, log.y.mean())


@pytest.mark.slow
def test_a_drifting_heater_keeps_a_constant_operating_point():
    fit = identify(log := heater_log(cold=False, drift=3), method="best", purpose="prediction", warn=False)
    assert not fit.conditioning.y_slope.any()
    assert log.y.min() < fit.conditioning.y_offset.item() < log.y.max()
    assert_allclose(fit.model.markov(107)[6:].sum(), HEATER.markov(101).sum(), rtol=0.05)


@pytest.mark.parametrize("method", ["markov", "arx", "best"])
def test_each_inputs_dead_time_is_found_and_not_counted_in_the_order(method):
    u = binary(2000, 3, p=3)
    core = Plant(0.8, [[1, -0.5, 0.7]], 1, W=1e-3, V=1e-3)
    y = simulate(core, np.hstack([delayed(u[:, [j]], steps) for j, steps in enumerate((230, 0, 17))]), seed=0).y
    fit = identify(Record(u * [1, 100, 1e-3], y), method=method)
    assert (fit.order, fit.dead_time, fit.model.n) == (1, (230, 0, 17), 248)
    assert_allclose(fit.model.markov(232)[[231, 1, 18], 0, [0, 1, 2]], [1, -0.005, 700], rtol=0.02)
    assert_allclose(fit.markov[[231, 1, 18], 0, [0, 1, 2]], [1, -0.005, 700], rtol=0.02)


def test_a_model_with_dead_time_gives_the_right_controller_and_errors():
    A = np.eye(31, k=1)
    A[0, :2] = 0.95, 0.1
    plant, cost = Plant(A, np.eye(31)[-1], np.eye(31)[0], W=np.diag([1e-3] + [0] * 30), V=1e-3), Cost(1, 0.1)
    fit = identify(simulate(plant, binary(2000, 4), seed=0), method="best", purpose="prediction")
    assert fit.dead_time == (30,)
    assert average_cost(plant, cost, solve_lqg(fit.model, cost).controller) < 1.005 * solve_lqg(plant, cost).J
    error = np.abs(oracle_realization(fit, plant).A - fit.model.A).max()
    assert 0 < error < 3 * max(np.abs(A).max() for A, _, _ in bootstrap(fit, 10, seed=0).errors) < 0.05


def test_an_order_that_can_hold_the_delay_keeps_its_size():
    log = simulate(Plant([[0.8, 1], [0, 0.5]], [0, 1], [1, 0], W=1e-3, V=1e-3), binary(1000, 1), seed=0)
    assert identify(log, 2).model.n == 2
    assert identify(log, 2, dead_time=1).model.n == 3
    for bad, message in (([1, 2], "each of the 1 input"), (-1, "at least 0"), (1000, "no shorter than the record")):
        with pytest.raises(InputError, match=message):
            identify(log, dead_time=bad)


@pytest.mark.parametrize("method", ["markov", "arx", "best"])
def test_noise_free_data_under_a_slow_input_get_all_their_states(method):
    plant = sampled([[0, 1], [-90, -9]], [[0], [90]], [[-3, -0.4], [-0.8, 0]], 0.01, W=0, V=0)
    fit = identify(simulate(plant, 0.1 * binary(1000, 25), seed=0), method=method)
    assert fit.order == 2
    assert_allclose(fit.dc_gain.ravel(), [-3, -0.8], rtol=1e-3)
    assert_allclose([fit.modes[0].frequency, fit.modes[0].damping], [90**0.5 / 2 / np.pi, 4.5 / 90**0.5], rtol=1e-3)


@pytest.mark.slow
def test_far_too_fast_sampling_is_named_and_the_advice_mends_it():
    plant = sampled([[0, 1], [-40, -5]], [[0], [40]], [[1, 0]], 1e-3, W=0, V=1e-4)
    log = simulate(plant, binary(12_000, 200), seed=0)
    fit = identify(log, method="arx", warn=False)
    assert (fit.order, codes(fit)) == (2, {"sampling"})
    factor = int(fit.findings[0].message.split("decimate=")[1].split(",")[0])
    slower = identify(log, method="best", decimate=factor)
    assert slower.model.dt == pytest.approx(factor * 1e-3)
    assert_allclose([slower.dc_gain.item(), slower.modes[0].frequency], [1, 40**0.5 / 2 / np.pi], rtol=0.01)


def test_a_horizon_that_cuts_the_response_is_named():
    log = simulate(Plant(0.98, 0.02, 1, W=0, V=1e-4), binary(3000, 40), seed=0)
    assert "horizon" in codes(identify(log, 1, horizon=30, warn=False))
    assert not identify(log, 1, horizon=300, backend="closed-form").findings


def band_limited_multisine(T=4096):
    """Its plant is continuous, so the samples of y hold a trace of later samples of u."""
    lines = np.arange(T // 2 + 1)
    U = np.exp(2j * np.pi * np.random.default_rng(0).random(len(lines))) * (lines > 0) * (lines < 0.47 * T)
    s = 2j * np.pi * lines / T
    u, y = (np.fft.irfft(spectrum) * T**0.5 for spectrum in (U, U * np.exp(-0.5 * s) / (s**2 + 0.3 * s + 1)))
    noise = np.random.default_rng(1).standard_normal((2, T))
    return Record(u + 1e-4 * noise[0], y + 0.003 * noise[1])


def pulse_train():
    return simulate(Plant(0.98, 0.02, 1, W=0, V=1e-5), 1.0 * (np.arange(6000) % 160 < 60), seed=0)


@pytest.mark.parametrize("log", [band_limited_multisine, pulse_train])
def test_an_open_loop_input_that_outputs_can_foretell_is_no_feedback(log):
    assert "feedback" not in codes(identify(log(), 2, "arx", warn=False))


@pytest.mark.slow
@pytest.mark.parametrize(("when", "pole"), [(495, 0.98), (1454, 0.98), (888, 0.8)])
def test_a_disturbance_between_rare_switches_is_no_dead_time(when, pole):
    rng, u = np.random.default_rng(0), np.repeat([0.0, 1, 0, -1, 0, 1, 0, -1], 300)
    kicks = 0.001 * rng.standard_normal(2400) + (np.arange(2400) == when)
    y = scipy.signal.lfilter([0, 0.007 * 0.05], np.poly([0.993, 0.95]), u) + scipy.signal.lfilter(
        [1], [1, -pole], kicks
    )
    fit = identify(Record(u, y + 0.01 * rng.standard_normal(2400)), method="best", warn=False)
    assert fit.dead_time[0] < 20 and fit.dc_gain.item() == pytest.approx(1, abs=0.2)


def step_test(pole, dead_time, T=1600, start=200):
    u = 30.0 + 20 * (np.arange(T) >= start)
    y = scipy.signal.lfilter(np.r_[np.zeros(dead_time + 1), 0.5 * (1 - pole)], [1, -pole], u - 30)
    return Record(u, 290 + y + 0.05 * np.random.default_rng(9).standard_normal(T))


@pytest.mark.parametrize(("pole", "dead_time"), [(0.3, 20), (0.9, 40), (0.98, 60)])
def test_one_early_step_gives_the_gain_the_lag_and_the_dead_time(pole, dead_time):
    fit = identify(step_test(pole, dead_time), method="best", warn=False)
    assert abs(fit.dead_time[0] - dead_time) <= 2 and fit.order <= 2 and codes(fit) == {"excitation"}
    assert (fit.dc_gain.item(), poles(fit)[0]) == pytest.approx((0.5, pole), abs=0.01)


@pytest.mark.slow
def test_a_design_from_one_step_does_not_pay_dearly_for_caution():
    found = design(step_test(0.99, 40, T=3000, start=100), Cost(1, 1), warn=False)
    assert found.assessment.cost[1] < 1.1 * found.assessment.idle_cost and "beats doing nothing" in found.verdict


@pytest.mark.slow
def test_under_feedback_a_simulation_must_be_good_and_much_better_to_win():
    loop = under_feedback(Plant(0.97, 0.5, 1, W=0.25, V=0.01), (-0.5, 0), 2.5, 2000)
    fit = identify(loop, 1, "best", warn=False)
    assert max(each.fit[0] for each in fit.candidates) > fit.held_out_fit[0] + 8
    assert poles(fit)[0] == pytest.approx(0.97, abs=0.02)

    # One slow cause moves the input and, a step sooner, the output. That passes for feedback.
    rng = np.random.default_rng(0)
    cause = scipy.signal.lfilter([1], [1, -0.95], rng.standard_normal(2000))
    u = np.roll(cause, 1) + 2 * rng.standard_normal(2000)
    log = Record(u, scipy.signal.lfilter([0, 0.2], [1, -0.8], u) + 2 * cause + 0.05 * rng.standard_normal(2000))
    simulator, predictor = (identify(log, 2, "best", purpose=each, warn=False) for each in PURPOSES)
    assert predictor.residuals().passed and simulator.held_out_fit > predictor.held_out_fit + 8
    assert 'purpose="prediction"' in next(each.message for each in simulator.findings if each.code == "feedback")


def test_a_slow_log_less_its_means_still_gets_its_offsets():
    u = 1 + binary(600, 50, seed=1)[:, 0]
    y = scipy.signal.lfilter([0, 0.01], [1, -0.99], u) + 0.1 * np.random.default_rng(0).standard_normal(600)
    record = Record(u - u.mean(), y - y.mean())
    free, tied = (identify(record, 1, "best", detrend=detrend, warn=False) for detrend in ("auto", "none"))
    assert free.dc_gain.item() == pytest.approx(1, abs=0.1) and free.held_out_fit > tied.held_out_fit + 10
    assert not tied.conditioning.y_offset.any()
