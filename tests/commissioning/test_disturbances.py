import numpy as np
import pytest

from optlqg import Cost, InputError, Plant, Record, assess, average_cost, design, load, solve_lqg
from optlqg.files import write_record
from optlqg.simulation import simulate

# The room is x₁. The outdoor temperature x₂ reaches it as the heat does, and is the second output.
WHOLE = Plant([[0.9, 0.2], [0, 0.95]], [0.3, 0], np.eye(2), W=np.diag([1e-3, 0.1]), V=np.diag([1e-3, 0]))
COST, WHOLE_COST = Cost(1, 0.01), Cost([1, 0], 0.01)


def logged(foresight=0.0):
    """With ``foresight``, the operator heats by tomorrow's weather, so that the input seems to move it."""
    dither = np.random.default_rng(0).standard_normal(1001)
    outdoor = simulate(WHOLE, np.zeros(1001), 1).y[:, 1]
    log = simulate(WHOLE, dither - foresight * np.r_[np.diff(outdoor), 0], 1)
    u = np.column_stack([log.y[:, 1] + 5, log.u + 40])
    return Record(u, log.y[:, 0] + 20, input_names=["outdoor", "heat"], output_names=["room"])


@pytest.fixture(scope="module")
def found():
    return design(logged(foresight=5), COST, disturbances=["outdoor"])


def test_feedforward_comes_near_the_optimum_which_feedback_alone_misses(found):
    true_cost, J = average_cost(WHOLE, WHOLE_COST, found.controller.controller), solve_lqg(WHOLE, WHOLE_COST).J
    blind = WHOLE.replace(C=[[1, 0]], V=1e-3, S=None)
    assert true_cost < 1.03 * J < 0.85 * solve_lqg(blind, COST).J
    assert (found.safe, found.controller.input_names, found.controller.disturbances) == (True, ("heat",), ("outdoor",))
    assert assess(found.model, COST, found.controller, draws=20).cost[1] == pytest.approx(true_cost, rel=0.2)


def test_the_controller_takes_the_disturbance_in_the_rig_s_units(found):
    step, room = found.controller.start(), 0.0
    for _ in range(200):
        heat = step(room + 20, setpoint=21, disturbance=6)[0]
        room = 0.9 * room + 0.2 * 1 + 0.3 * (heat - 40)
    assert room == pytest.approx(1, abs=0.1)
    with pytest.raises(InputError, match="needs the present outdoor"):
        step(20)


@pytest.mark.slow
def test_the_command_line_follows(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_record("log.csv", logged()[:500])
    columns = "-u", "outdoor,heat", "-y", "room"
    point = "--u0", 40, "--y0", 20, "--integral"
    finished = cli(
        "design", "log.csv", *columns, "--disturbances", "outdoor", *point, "-o", "k.json", "--plot", "k.png"
    )
    assert "fed forward" in finished.out, finished.err
    step, room = load("k.json").start(), 0.0
    for _ in range(3000):
        room = 0.9 * room + 0.2 * 2 + 0.3 * (step(room + 20, disturbance=7)[0] - 40)
    assert room == pytest.approx(0, abs=1e-4)
    assert cli("margins", "log.csv", *columns, "--controller", "k.json", "--json").json["stable"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"disturbances": ["wind"]}, "must be an input of the log, outdoor, heat"),
        ({"disturbances": ["outdoor", "heat"]}, "leave at least one input"),
        ({"disturbances": ["outdoor"], "rule": "robust"}, "every input can be set"),
    ],
)
def test_bad_requests(found, settings, message):
    with pytest.raises(InputError, match=message):
        design(found.model, COST, **settings)
