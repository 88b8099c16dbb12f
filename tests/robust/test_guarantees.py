import cvxpy as cp
import numpy as np
import pytest

from optlqg import Cost, InputError, Plant, average_cost, explore, identify
from optlqg.robust import ImpulseBall, SynthesisLMI, impulse_ball, robust_fir

SLOW, COST = Plant(0.995, 0.02, 1, 0.01, 0.001), Cost(1, 1)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "seed"), [("arx", 0), ("arx", 1), ("markov", 1)])
def test_the_ball_holds_a_slow_plant_and_its_bound_the_true_cost(method, seed):
    ball = impulse_ball(identify(explore(SLOW, 20_000, seed=seed), 1, method=method), seed=0)
    error = SLOW.markov(8000)[:, 0, 0]
    error[: len(ball.markov)] -= ball.markov[:, 0, 0]
    assert np.abs(np.fft.rfft(error)).max() <= ball.radius
    design = robust_fir(ball, COST)
    assert average_cost(SLOW, COST, design.controller) <= design.bound


@pytest.mark.slow
def test_a_longer_centre_leaves_room_for_feedback():
    plant = Plant(0.95, 0.2, 1, 0.01, 0.001)
    fit = identify(explore(plant, 20_000, seed=0), 1, method="arx")
    short, long = (robust_fir(impulse_ball(fit, seed=0, length=length), COST) for length in (None, 120))
    assert average_cost(plant, COST, long.controller) <= long.bound < 0.7 * short.bound


def test_the_cost_under_a_long_noise_response_is_that_of_the_convolution():
    rng = np.random.default_rng(0)
    G, H = rng.standard_normal((4, 2, 1)), rng.standard_normal((300, 2, 3)) * 0.98 ** np.arange(300)[:, None, None]
    G[0] = 0
    design = robust_fir(ImpulseBall(G, H, 0, noise_gain=2), COST, taps=3)

    def times(first, second):
        product = np.zeros((len(first) + len(second), first.shape[1], second.shape[2]))
        for k, term in enumerate(first):
            product[k : k + len(second)] += term @ second
        return product

    u = times(design.youla, H)
    y = times(G, u)
    y[: len(H)] += H
    assert design.bound / 4 == pytest.approx(design.nominal_cost) == np.sum(y**2) + np.sum(u**2)


def test_lmis_of_another_instance_are_refused():
    ours, other = SynthesisLMI(Plant(0.5, 1, 1), COST), SynthesisLMI(Plant(2, -1, 1), COST)
    bound, lmis = ours.h2()
    ours.solve(bound, lmis)
    for objective, given in (other.h2(), (bound, [*lmis, other.decay(0.5)]), (bound + cp.trace(other.P), lmis)):
        with pytest.raises(InputError, match="another SynthesisLMI"):
            ours.solve(objective, given)
    with pytest.raises(InputError, match="LMIs are missing"):
        ours.solve(other.h2()[0], lmis)
    with pytest.raises(InputError, match="do not involve the controller"):
        ours.solve(cp.Constant(0), [cp.Variable((1, 1))])
