import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from optlqg import (
    ConfidenceSet,
    Cost,
    InputError,
    NoSolutionError,
    Plant,
    RobustCommit,
    _convex,
    average_cost,
    explore,
    identify,
    reference_problem,
    robust_h2,
    run,
    solve_lqg,
)
from optlqg.identification import oracle_realization
from optlqg.identification.estimators.innovations import Innovations
from optlqg.model import random_plant
from optlqg.robust import (
    ImpulseBall,
    RadiiTooLargeError,
    SynthesisLMI,
    certifiable_factor,
    certify,
    h2_by_lmi,
    impulse_ball,
    mixed_h2_hinf,
    robust_fir,
    trade_off,
    verify_certificate,
    worst_case,
)

FRAGILE = Plant([[0.8, 0.55], [-0.55, 0.8]], [0, 1], [1, 0], W=1, V=1e-3), Cost(1, 1e-3)
SCALAR, COST = reference_problem("scalar")
CORRELATED = reference_problem("mimo")[0].replace(S=0.08 * np.ones((3, 2)))


def test_a_controller_is_found_where_lqg_has_no_certificate():
    plant, cost = FRAGILE
    ball, lqg = ConfidenceSet(plant, 0.12, 0.12, 0.12), solve_lqg(plant, cost).controller
    design = robust_h2(ball, cost)
    assert worst_case(ball, cost, design.controller).J <= design.bound <= 14.2
    assert np.inf == worst_case(ball, cost, lqg).J
    factor = certifiable_factor(ball, cost, lqg)
    assert factor < 1
    assert certify(ball.scaled(0.9 * factor), cost, lqg).bound < np.inf


def test_b_uncertain_by_two_thirds_of_its_norm():
    ball, cost = ConfidenceSet(Plant(1.4, 1.5, 1, V=0.01), 0, 1, 0), Cost(1, 100)
    members = [ball.center.replace(B=B) for B in np.linspace(0.5, 2.5, 21)]
    design, lqg = robust_h2(ball, cost), solve_lqg(ball.center, cost).controller
    assert max(average_cost(plant, cost, lqg) for plant in members) == np.inf
    assert max(average_cost(plant, cost, design.controller) for plant in members) <= design.bound


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from([0.0, 0.2]), st.sampled_from([0.0, 0.002, 0.05]))
def test_no_member_costs_more_than_the_bound(seed, n, correlation, beta_A):
    ball = ConfidenceSet(
        random_plant(n, 2, 1, seed, radius=0.6).replace(S=correlation * np.eye(n, 2)), beta_A, 0.1, 0.02
    )
    design = robust_h2(ball, COST)
    sampled = max(average_cost(ball.sample(i, extreme=True), COST, design.controller) for i in range(30))
    assert max(sampled, worst_case(ball, COST, design.controller, starts=3).J) <= design.bound


@pytest.mark.parametrize("plant", [SCALAR, CORRELATED])
def test_small_radii_and_the_lmi_design_meet_the_riccati_design(plant):
    J, design, nominal = (
        solve_lqg(plant, COST).J,
        robust_h2(ConfidenceSet(plant, *[1e-6] * 3), COST),
        h2_by_lmi(plant, COST),
    )
    assert_allclose([design.bound, design.nominal_cost], J, rtol=1e-3)
    assert_allclose([nominal.value, nominal.nominal_cost], J, rtol=1e-5)


def test_the_lmis_confirm_the_bound_of_the_search():
    ball = ConfidenceSet(CORRELATED, 0.03, 0.03, 0.03)
    found, lmi = robust_h2(ball, COST).certificate, SynthesisLMI(CORRELATED, COST)
    assert_allclose(lmi.solve(*lmi.robust_h2(ball, found.multipliers, found.noise_multiplier)).value, found.bound, 1e-3)


def test_an_infeasible_set_gives_the_factor_reached():
    with pytest.raises(RadiiTooLargeError) as caught:
        robust_h2(ConfidenceSet(Plant(2, 1, 1), 0, 2, 0), COST)
    assert caught.value.factor == pytest.approx(0.25, rel=0.05)  # a pole at 2 allows a relative gain error of 1/2
    with pytest.raises(InputError):
        robust_h2(ConfidenceSet(random_plant(60, seed=0), 0.1, 0, 0), COST)


def test_a_false_optimal_and_a_false_certificate_are_refused(monkeypatch):
    ball = ConfidenceSet(SCALAR, 0.1, 0.1, 0.1)
    design = robust_h2(ball, COST)
    with pytest.raises(NoSolutionError, match="fails its check"):
        verify_certificate(
            ball.scaled(2), COST, design.controller, design.certificate.P, design.certificate.multipliers
        )
    solve = _convex.solve

    def lying(problem, *args, **options):
        solve(problem, *args, **options)
        for variable in problem.variables():
            variable.value = 0.9 * variable.value
        return "optimal"

    monkeypatch.setattr(_convex, "solve", lying)
    with pytest.raises(NoSolutionError, match='reports "optimal", but'):
        h2_by_lmi(SCALAR, COST)


@pytest.mark.slow
def test_the_trade_off_meets_its_bounds_on_a_frequency_grid():
    plant, cost = FRAGILE
    curve, z = trade_off(plant, cost, [100, 1.6]), np.exp(1j * np.linspace(0, np.pi, 2000))
    assert len(curve) == 2
    assert solve_lqg(plant, cost).J == curve[0].J < curve[1].J
    for design in curve:
        peak = np.abs(1 / (1 - plant.to_control()(z) * design.controller.to_control()(z))).max()
        assert peak == pytest.approx(design.norm, rel=1e-3)
        assert peak <= design.gamma
    with pytest.raises(NoSolutionError, match="no controller was found"):
        mixed_h2_hinf(SCALAR, COST, 0.9)


def exact_ball(plant, radius):
    model = Innovations.of(plant)
    noise = Plant(model.A, model.F, model.C).markov(60)
    noise[0] = np.eye(plant.m)
    return ImpulseBall(plant.markov(60), noise @ np.linalg.cholesky(model.Re), radius)


def test_the_fir_design_meets_lqg_at_radius_zero():
    design = robust_fir(exact_ball(CORRELATED, 0), COST, taps=25)
    found = [design.bound, average_cost(CORRELATED, COST, design.controller)]
    assert_allclose(found, solve_lqg(CORRELATED, COST).J, rtol=1e-5)


def test_the_fir_bound_holds_at_the_edge_of_its_ball():
    design, idle = robust_fir(exact_ball(SCALAR, 0.15), COST), robust_fir(exact_ball(SCALAR, 1e3), COST)
    for change in (-0.045, 0.045):  # ‖Δ‖∞ = 0.045 / (1 - 0.7)
        assert average_cost(SCALAR.replace(B=1 + change), COST, design.controller) <= design.bound < idle.bound


@pytest.mark.slow
def test_the_calibrated_radius_matches_real_errors():
    fits = [identify(explore(SCALAR, 3000, seed=seed), 1, horizon=12, backend="closed-form") for seed in range(30)]
    errors = [np.pad(fit.markov[1:, 0, 0], (0, 48)) - SCALAR.markov(60)[1:, 0, 0] for fit in fits]
    real = np.quantile(np.abs(np.fft.rfft(errors, 1024)).max(axis=1), 0.95)
    assert impulse_ball(fits[0], seed=0).radius == pytest.approx(real, rel=0.35)


def test_the_robust_agent_keeps_its_promise():
    result = run(RobustCommit(1), SCALAR, COST, 30_000, seed=0)
    fit, truth = result.evidence.fit, oracle_realization(result.evidence.fit, SCALAR)
    assert result.J_star < result.controller_cost < 1.02 * result.J_star
    # The set shares the estimated noise, so the promise is for the true dynamics under that noise.
    assert (
        average_cost(fit.model.with_dynamics(truth.A, truth.B, truth.C), COST, result.controller) <= result.evidence.J
    )
