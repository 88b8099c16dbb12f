import numpy as np
import pytest
import scipy.io
import scipy.linalg


def write(folder, text):
    (folder / "given.toml").write_text(text)
    return folder / "given.toml"


def test_both_equations_of_a_plant(cli):
    report = cli("riccati", "scalar", "--json").json
    P = (0.49 + (0.49**2 + 4) ** 0.5) / 2
    assert report["control"]["solution"]["X"] == [[pytest.approx(P)]]
    assert report["filter"]["solution"]["X"] == [[pytest.approx(P / 4)]]


def test_a_bare_equation_with_a_solution_to_grade(cli, tmp_path):
    path = write(tmp_path, "A = 2\nB = 1\nQ = 0\nR = 1\nX = 0")
    assert "does not stabilise" in cli("riccati", path, "--solution", path).out


def test_no_solution_exits_with_1(cli, tmp_path):
    finished = cli("riccati", write(tmp_path, "A = 2\nB = 0\nQ = 1\nR = 1"))
    assert finished.code == 1 and "stabilisable" in finished.out


@pytest.mark.parametrize("text", ["A = 2\nB = 1", "A = nan\nB = 1\nQ = 1\nR = 1", "X = [[1, 0], [0, 1]]"])
def test_bad_files_exit_with_2(cli, tmp_path, text):
    path = write(tmp_path, text)
    assert cli("riccati", path).code == cli("riccati", "scalar", "--solution", path).code == 2


def test_e_and_n_of_a_mat_file_are_in_the_equation(cli, tmp_path):
    data = {"A": [[0.9, 0.3], [0, 1.1]], "B": [[0.0], [1]], "Q": np.eye(2), "R": [[1.0]]}
    E, N = np.array([[2, 0.5], [0, 1]]), np.array([[0.2], [0.1]])
    for dt, solver in (-1, scipy.linalg.solve_discrete_are), (0, scipy.linalg.solve_continuous_are):
        path = tmp_path / "equation.mat"
        scipy.io.savemat(path, data | {"E": E, "N": N, "S": [], "Ts": dt, "X": solver(*data.values(), e=E, s=N)})
        assert cli("riccati", path, "--solution", path, "--json").json["control"]["rows"][-1]["status"] == "agrees"


@pytest.mark.parametrize(
    ("more", "flags", "message"),
    [
        ("G = 1", (), "unknown entry 'G'"),
        ("W = 1", (), "unknown entry 'W'"),
        ("S = 1\nN = 1", (), "give only one"),
        ("C = 1\nE = 2", (), "leave C out"),
        ("dt = 0.1", ("--continuous",), "in discrete time"),
        ("", ("--dt", 0.1), "nothing to sample"),
        ("", ("--equation", "filter"), "no filter"),
        ("", ("--plot", "a.png"), "for --suite"),
        ("", ("--solver", "missing.py:f"), "no file"),
        ("", ("--suite",), "not JSON"),
    ],
)
def test_nothing_that_was_given_is_ignored(cli, tmp_path, more, flags, message):
    finished = cli("riccati", write(tmp_path, f"A = 2\nB = 1\nQ = 1\nR = 1\n{more}"), *flags)
    assert finished.code == 2 and message in finished.err


def test_a_continuous_plant_is_sampled_only_on_request(cli, tmp_path):
    path = write(tmp_path, "A = 1\nB = 1\nC = 1\nQ = 3\nW = 8\ndt = 0")
    report = cli("riccati", path, "--json").json
    assert [each["solution"]["X"] for each in report.values()] == [[[pytest.approx(3)]], [[pytest.approx(4)]]]
    assert cli("riccati", path, "--dt", 0.1, "--json").json["control"]["solution"]["radius"] < 1


def test_a_game_with_a_proof(cli, tmp_path):
    path = write(tmp_path, "A = -5\nB = 1\nQ = 9\nR = -1")
    solution = cli("riccati", path, "--continuous", "--indefinite", "--prove", "--json").json["control"]["solution"]
    assert solution["enclosure"]["lower"] <= [[1]] <= solution["enclosure"]["upper"] and solution["inertia"] == [0, 1]


def test_own_solvers_and_several_solutions(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text("def solve(*data):\n    print('thinking')\n    return 3")
    (tmp_path / "other.toml").write_text("X = 3.001\nK = 1.5")
    write(tmp_path, "A = 2\nB = 1\nQ = 0\nR = 1\nX = 0")
    finished = cli("riccati", "given.toml", "--solver", "mine.py:solve", "--solution", "other.toml", "--json")
    rows = [(row["backend"], row["status"]) for row in finished.json["control"]["rows"][-3:]]
    assert rows == [("mine.py:solve", "agrees"), ("given.toml:X", "wrong"), ("given", "inexact")]
    assert "not its K" in finished.err


@pytest.mark.slow
def test_the_suite_with_further_equations_and_its_plot(cli, tmp_path):
    (tmp_path / "more.json").write_text('[{"name": "mine", "A": 2, "B": 1, "Q": 1, "R": 1, "E": 3}]')
    finished = cli("riccati", tmp_path / "more.json", "--suite", "--plot", tmp_path / "suite.png")
    assert "barely stabilisable: 8 equation(s)\n" in finished.out and "more.json: 1 equation" in finished.out
    assert (tmp_path / "suite.png").read_bytes().startswith(b"\x89PNG")
