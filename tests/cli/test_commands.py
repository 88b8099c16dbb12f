import json
from pathlib import Path

import pytest

from optlqg import Cost, Record, average_cost, explore, load, read_record, reference_problem
from optlqg.files import write_record

OSCILLATOR = reference_problem("oscillator")[0]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
def test_run_reports_as_json_and_as_text(cli):
    report = cli("run", "scalar", "-T", "1e5", "--json", "--plot", "run.png").json
    assert report["J_star"] == pytest.approx(0.6176703974)
    assert report["optimistic"]["J"] < report["J_star"] * 1.05
    assert report["J_star"] < report["controller_cost"] < report["J_star"] * 1.01
    assert report["margins"]["plant"]["stable"]
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")
    assert "pseudo-regret" in cli("run", "scalar", "-T", 1000, "--radii", "0.01,0,0", "--paper-noise").out


@pytest.mark.slow
@pytest.mark.parametrize("rule", [(), ("--optimistic",), ("--robust", "--balls")])
def test_a_log_with_offsets_and_units_gives_a_good_controller(cli, rule):
    clean = explore(OSCILLATOR, 3000, seed=0)
    write_record("log.csv", Record(5 + clean.u, 300 + 100 * clean.y, input_names=["=heat"]))
    report = cli("identify", "log.csv", "-u", "=heat", "-y", 3, "--method", "arx", "-o", "model.json", "--json").json
    assert len(report["model"]["plant"]["A"]) == 2
    design = cli("design", "model.json", "--Q", "1e-4", *rule, "-o", "controller.json", "--json").json
    stored = load("controller.json")
    true_cost = average_cost(OSCILLATOR.replace(C=100 * OSCILLATOR.C, V=2500), Cost(1e-4, 1), stored.controller)
    assert true_cost == pytest.approx(0.774085, rel=0.01)
    assert design["predicted_cost"] == pytest.approx(true_cost, rel=0.1)
    assert stored.start()(300) == pytest.approx(5, abs=0.2)


@pytest.mark.slow
def test_design_straight_from_a_simulated_log(cli):
    assert cli("simulate", "oscillator", "-T", 600, "-o", "log.csv", "--json").json["steps"] == 600
    assert read_record("log.csv") == explore(OSCILLATOR, 600, seed=0)
    finished = cli("design", "log.csv", "--plot", "fit.png")
    assert "held-out fit" in finished.out
    assert "margins on the model" in finished.out
    assert Path("fit.png").stat().st_size > 10_000
    assert cli("simulate", "--input-only", 2, "-T", 5, "-o", "u.csv").code == 0
    assert Path("u.csv").read_text().startswith("t,u1,u2\n")


def test_bounds_gives_the_named_keys(cli):
    keys = "T_0 T_A T_B T_G T_L T_M T_N T_alpha T_beta T_gamma R_w R_e R_z beta_A"
    assert cli("bounds", "--json").json.keys() >= set(keys.split())
    assert "binds" in cli("bounds", "scalar", "--radius", 0.01).out


@pytest.mark.slow
def test_solvers_takes_a_file_and_writes_the_version_1_table(cli):
    Path("mine.py").write_text("def lazy(problem):\n    print('chatter')\n    return problem.start\n")
    arguments = "solvers", "--solver", "scp", "--solver", "mine.py:lazy", "--case", "small-n1"
    ours, theirs = cli(*arguments, "--json", "-o", "table.json", "--plot", "solvers.png").json["trials"]
    assert ours["excess"] == 0 < theirs["excess"]
    assert 0 <= ours["gap"] < 1e-3
    fixture = json.loads((Path(__file__).parent / "solver-comparison-1.json").read_text())
    table = json.loads(Path("table.json").read_text())
    assert table.keys() >= fixture.keys()
    assert table["trials"][0].keys() >= fixture["trials"][0].keys()
    assert cli("solvers", "--solver", "mine.py:lazy", "--check").code == 1


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        *(
            (f"{command} missing.toml", 2, "missing.toml")
            for command in ("run", "margins", "riccati", "identify", "bounds", "sweep")
        ),
        *(
            (f"{command} shape.toml", 2, "B must have shape")
            for command in ("run", "margins", "bounds", "simulate -o out.csv")
        ),
        *((f"{command} nan.toml", 2, "NaN") for command in ("run", "margins", "riccati", "simulate -o out.csv")),
        *((f"{command} nan.csv -o out.json", 2, "line 3, column 2") for command in ("identify", "design")),
        *((f"{command} -T 1e15", 2, "at most") for command in ("run", "simulate -o out.csv")),
        ("identify short.csv -n 100000", 2, "at most 200"),
        ("identify short.csv -n 2", 2, "too short"),
        ("identify short.csv -o out.txt", 2, ".json or .mat"),
        ("design missing.json", 2, "missing.json"),
        ("design model.json --order 2", 2, "logs only"),
        ("run unstable.toml", 1, "not stable"),
        ("run --plot nowhere/out.png", 2, "does not exist"),
        ("run --solver missing.py:mine", 2, "no file"),
        ("bounds --horizon 100000", 2, "at most"),
        ("bounds scalar --c 1e300", 1, "overflow"),
        ("bounds -T 1e300", 2, "at most 1.0e+100, got 1.0e+300"),
        ("bounds unstable.toml", 1, "stable plant"),
        ("solvers --suite huge", 2, "choose from"),
    ],
)
def test_bad_input_ends_in_a_short_message(cli, line, code, message):
    Path("shape.toml").write_text("A = 0.5\nB = [[1], [2]]\nC = 1")
    Path("nan.toml").write_text("A = nan\nB = 1\nC = 1")
    Path("unstable.toml").write_text("A = 2\nB = 1\nC = 1")
    Path("nan.csv").write_text("u,y\n1,2\n3,nan\n5,6\n")
    Path("short.csv").write_text("u,y\n1,2\n3,1\n5,6\n")
    finished = cli(*line.split())
    assert (finished.code, finished.out) == (code, "")
    assert message in finished.err.splitlines()[-1]
    assert not list(Path().glob("*out*"))


@pytest.mark.slow
def test_ctrl_c_ends_in_one_word(cli):
    Path("mine.py").write_text("def stop(problem):\n    raise KeyboardInterrupt\n")
    finished = cli("solvers", "--solver", "mine.py:stop", "-o", "out.csv")
    assert (finished.code, finished.err.splitlines()[-1]) == (130, "interrupted")
    assert not Path("out.csv").exists()
