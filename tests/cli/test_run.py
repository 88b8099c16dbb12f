import pytest


def test_run_on_the_likelihood_set(cli):
    report = cli("run", "scalar", "-T", "1e4", "--radii", "likelihood", "--json").json
    assert report["likelihood"]["oracle_ratio"] < report["likelihood"]["threshold"]
    assert report["optimistic"]["J"] < report["J_star"] < report["controller_cost"] < report["idle_cost"]
    assert 0 < report["floor_multiple"] < 50


@pytest.mark.slow
def test_run_warns_where_optimism_hurts(cli):
    finished = cli("run", "mimo", "-T", "1e4", "--radii", "0.01,1,1")
    assert "no control, u = 0" in finished.out
    assert "optimism hurts" in finished.err
