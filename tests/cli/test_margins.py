import pytest


@pytest.fixture
def loop(tmp_path):
    def arguments(gain):
        (tmp_path / "plant.toml").write_text("A = 1.5\nB = 1\nC = 1")
        (tmp_path / "k.toml").write_text(f"A = 0\nB = 0\nC = 0\nD = {gain}")
        return "margins", tmp_path / "plant.toml", "--controller", tmp_path / "k.toml"

    return arguments


def test_a_given_controller(cli, loop):
    assert cli(*loop(-1), "--json").json["gain"] == pytest.approx([0.5, 2.5])


def test_an_unstable_loop_is_reported(cli, loop):
    assert "UNSTABLE" in cli(*loop(1)).out
    assert cli(*loop(1), "--json").json["gain"] == [None, None]


def test_the_lqg_controller_and_its_plot(cli, tmp_path):
    assert "output 2" in cli("margins", "--plot", tmp_path / "m.png").out
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")


def test_a_controller_of_the_wrong_size(cli, loop):
    assert cli("margins", "mimo", *loop(-1)[2:]).code == 2


def test_a_continuous_plant_needs_a_sampling_time(cli, tmp_path):
    (tmp_path / "c.toml").write_text("A = 1\nB = 1\nC = 1\ndt = 0")
    assert cli("margins", tmp_path / "c.toml").code == 2
    assert cli("margins", tmp_path / "c.toml", "--dt", 0.1, "--json").json["stable"]
