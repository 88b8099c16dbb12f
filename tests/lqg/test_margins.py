import json
import math

import control
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optlqg import Controller, Cost, Plant, solve_lqg, stability_margins
from optlqg.lqg import hinf_norm
from optlqg.lqg.margins import system
from optlqg.model import Conditioning, OperatingController, random_plant


def designed(plant):
    return plant, solve_lqg(plant, Cost(1, 0.1)).controller


def is_stable(plant, K, k):
    A = np.block([[plant.A + k * plant.B @ K.D @ plant.C, k * plant.B @ K.C], [K.B @ plant.C, K.A]])
    return np.abs(np.linalg.eigvals(A)).max() < 1


def assert_interval_is_exact(plant, K):
    low, high = stability_margins(plant, K).gain
    assert all(is_stable(plant, K, k) for k in np.geomspace(max(low * 1.0001, 1e-4), high * 0.9999, 50))
    assert not is_stable(plant, K, high * 1.0001)
    assert low == 0 or not is_stable(plant, K, low * 0.9999)


@pytest.mark.parametrize(
    ("plant", "D", "gain"),
    [
        (Plant(1, 1, 1), -0.5, (0, 4)),
        (Plant(1, 1, 1), -1e-12, (0, 2e12)),
        (Plant(1.5, 1, 1), -1, (0.5, 2.5)),
        (Plant(0.5, 1, 1), 0, (0, math.inf)),
        (Plant(1.5 * np.eye(2), np.eye(2), np.eye(2)), -np.eye(2), (0.5, 2.5)),
        (Plant(1.5, [[1, 0]], [[1], [0]]), -np.eye(2), (0.5, 2.5)),
    ],
)
def test_gain_intervals_in_closed_form(plant, D, gain):
    assert stability_margins(plant, Controller.static(D)).gain == pytest.approx(
        gain, rel=1e-3 if gain[1] > 9 else 1e-12
    )


def test_integrator_in_closed_form():
    margins, angle = stability_margins(Plant(1, 1, 1, dt=0.1), Controller.static(-0.5)), 2 * math.asin(0.25)
    lag = (math.pi - angle) / 2
    assert (margins.phase, margins.delay) == pytest.approx((math.degrees(lag), 0.1 * lag / angle))
    assert (margins.disk, margins.input.sensitivity, margins.input.complementary) == pytest.approx((1.2, 4 / 3, 1))


def test_an_unstable_loop_has_no_margin():
    margins = stability_margins(Plant(1, 1, 1), Controller.static(-5))
    assert (margins.stable, margins.radius, margins.disk, margins.phase) == (False, 4, 0, 0)
    assert np.isnan(margins.gain).all()


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 3), st.sampled_from([0.5, 0.01, 0.001]))
def test_eigenvalues_confirm_the_gain_interval(seed, m, p, dt):
    drawn = random_plant(4, m, p, seed)
    assert_interval_is_exact(*designed(Plant.from_control(control.ss(drawn.A, drawn.B, drawn.C, 0), dt=dt)))


def test_large_pencils_give_the_same_margins(monkeypatch):
    loop = designed(random_plant(5, 2, 2, 3, radius=1.2))
    by_qz = stability_margins(*loop)
    monkeypatch.setattr(system, "_LARGEST_QZ", 0)
    other = stability_margins(*loop)
    assert (*other.gain, other.phase, other.disk) == pytest.approx((*by_qz.gain, by_qz.phase, by_qz.disk))


def test_mimo_disk_margins_against_python_control():
    plant, K = designed(random_plant(4, 3, 2, 1, radius=1.1))
    margins, G, minus_K = stability_margins(plant, K), plant.to_control(), -K.to_control()
    for side, L in ((margins.input, minus_K * G), (margins.output, G * minus_K)):
        swept = control.disk_margins(L, np.linspace(0, 3.1415, 400))[0]
        assert swept * (1 - 1e-3) < side.disk <= swept * (1 + 1e-6)


def test_margins_ignore_the_units_of_the_channels():
    plant, K = designed(random_plant(4, 3, 3, 2))
    d = np.array([1e-5, 1, 1e5])
    a = stability_margins(plant, K)
    b = stability_margins(plant.replace(B=plant.B * d), K.replace(C=K.C / d[:, None], D=K.D / d[:, None]))
    assert (*b.gain, b.phase, b.disk) == pytest.approx((*a.gain, a.phase, a.disk), rel=1e-5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_published_plants(data_dir):
    for entry in json.loads((data_dir / "plants.json").read_text()):
        if len(entry["A"]) <= 20 and "D" not in entry:
            published = control.ss(entry["A"], entry["B"], entry["C"], 0, entry["dt"])
            assert_interval_is_exact(*designed(Plant.from_control(published, dt=entry["dt"] or 0.01)))


@given(st.integers(0, 10**6), st.sampled_from([0.5, 0.99, 0.99999]))
def test_hinf_norm_against_slicot(seed, radius):
    plant, D = random_plant(5, 2, 3, seed, radius=radius), np.full((2, 3), seed % 3)
    reference = control.linfnorm(control.ss(plant.A, plant.B, plant.C, D, 1))[0]
    assert hinf_norm(plant.A, plant.B, plant.C, D) == pytest.approx(reference, rel=1e-7)


def test_hinf_norm_of_unstable_zero_and_all_pass_systems():
    assert (hinf_norm(1.5, 1, 1), hinf_norm(0.5, 0, 1)) == (math.inf, 0)
    assert hinf_norm(0.5, 1, 0.75, -0.5) == pytest.approx(1)


@pytest.mark.parametrize("delay", [0, 1, 2])
def test_an_operating_controller_is_judged_with_its_delay_as_a_run_of_it_shows(delay):
    K = Controller([[0.2]], [[0.1, 0.05]], [[-0.3]], [[-0.5, -0.4]])
    plant = Plant([[0.9, 0], [0, 0.5]], [1, 0.5], np.eye(2))
    operating = OperatingController(K, Conditioning([0], [0, 0], delay=delay), ["u"], ["a", "b"])
    step, x, outputs = operating.start(), np.ones(2), [np.zeros(2)] * delay
    for _ in range(400):
        outputs.append(plant.C @ x)
        x = plant.A @ x + plant.B @ step(outputs[-1 - delay])
    margins = stability_margins(plant, operating)
    assert margins.stable == (delay < 2) == (abs(x).max() < 1)
    assert margins.radius == pytest.approx(abs(np.array(outputs[-20:])).max() ** (1 / 390), rel=0.03)
