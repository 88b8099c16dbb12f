import pytest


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
