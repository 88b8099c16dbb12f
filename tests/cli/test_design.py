from pathlib import Path

import pytest

from optlqg import Controller, Plant, Record, explore, load, save
from optlqg.files import write_record

RELEASED = Path(__file__).parents[1] / "release" / "0.1.0"
PLANT = Plant(0.9, 0.5, 1, W=0.05, V=0.05, dt=0.1)
QUICK = "--method", "arx", "-n", 1


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record = explore(PLANT, 1000, seed=0)
    write_record("log.csv", Record(record.u + 40, record.y + 300, 0.1, input_names=["u"], output_names=["$y$"]))


@pytest.mark.slow
def test_the_report_leads_with_the_decision_and_the_stored_controller_is_the_rig_s(cli):
    limits = "--integral", "--u-min", 0, "--u-max", 100, "--setpoint", 303
    finished = cli("design", "log.csv", "-u", 2, "-y", 3, *QUICK, *limits, "-o", "k.json", "--plot", "k.png")
    assert finished.out.startswith("The controller is safe")
    assert finished.out.index("cost of doing nothing") < finished.out.index("risk") < finished.out.index("margins")
    assert "warning" not in finished.err
    assert Path("k.png").read_bytes().startswith(b"\x89PNG")
    stored = load("k.json")
    assert (stored.conditioning.y_offset, stored.conditioning.u_offset) == (303, pytest.approx(40.6, abs=0.2))
    assert stored.start()(-1000) == 100


@pytest.mark.slow
def test_a_stored_model_designs_as_its_log_does_and_judges_controllers(cli):
    cli("identify", "log.csv", "-u", 2, "-y", 3, *QUICK, "-o", "model.json")
    report = cli("design", "model.json", "--json", "-o", "k.json").json
    assert (report["rule"], report["risk"], report["certified"]) == ("best", 0, True)
    assert report["assessment"]["cost"][1] < report["assessment"]["idle_cost"] / 2
    assert "predictors" not in report["model"]
    for source in (("model.json",), ("log.csv", "-u", 2, "-y", 3)):
        judged = cli("margins", *source, "--controller", "k.json", "--json").json
        assert (judged["stable"], judged["risk"], judged["certified"]) == (True, 0, True)
        assert judged["assessment"]["cost"] == pytest.approx(report["assessment"]["cost"], rel=0.05)
    methods = [cli("design", "model.json", "--robust", *flag, "--json").json["method"] for flag in ((), ("--balls",))]
    assert methods == ["robust on the predictor set", "robust on the balls"]


def test_margins_of_a_user_s_controller_on_a_log(cli):
    Path("k.toml").write_text("A = 0\nB = 0\nC = 0\nD = -5")
    finished = cli("margins", "log.csv", "-u", 2, "-y", 3, "--controller", "k.toml")
    assert "100.0%" in finished.out
    assert "UNSTABLE" in finished.out
    assert "give the --controller" in cli("margins", "log.csv", "-u", 2, "-y", 3).err


def test_a_controller_of_another_sampling_time_is_not_passed_in_silence(cli):
    save("plant.json", PLANT)
    save("half.json", Controller.static(-0.5, dt=0.5))
    for controller in ("half.json", RELEASED / "controller.json"):
        assert "is run at the plant's dt = 0.1" in cli("margins", "plant.json", "--controller", controller).err


def test_a_released_model_designs_with_no_risk_and_no_alarm(cli):
    finished = cli("design", RELEASED / "model.json", "--json")
    assert (finished.json["rule"], finished.json["risk"], finished.json["unstable_share"]) == ("ce", None, 0)
    assert "identify it again" in finished.json["verdict"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--robust --rule ce", "choose one"),
        ("--balls", "goes with"),
        ("--rule wild", "best, cautious"),
        ("--setpoint 900 --u-max 100", "above its limit of 100"),
        ("--setpoint 1,2", "setpoint must"),
        ("--setpoint hot", "takes numbers"),
        ("--u-max 10", "must lie within"),
        ("--u-min 50 --u-max 10", "below u_max"),
        ("--integral-time 0", "positive"),
    ],
)
def test_bad_requests_are_refused_and_nothing_is_written(cli, flags, message):
    finished = cli("design", "log.csv", "-u", 2, "-y", 3, *QUICK, *flags.split(), "-o", "k.json")
    assert (finished.code, finished.out) == (2, "")
    assert message in finished.err.splitlines()[-1]
    assert not Path("k.json").exists()
