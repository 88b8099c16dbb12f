import sys

import control
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

from optlqg import InputError, NoSolutionError, cross_check_dare, reference_problem, solve_dare, solve_lqg
from optlqg.lqg import cross_check_care, cross_check_suite

DATA = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]]), np.eye(2), np.eye(1)


def by_scipy(A, B, Q, R, S, E=None):
    return scipy.linalg.solve_discrete_are(A, B, Q, R, e=E, s=S)


def row_of(solver, **keywords):
    row = cross_check_dare(*DATA, extra={"mine": solver}, **keywords).rows[-1]
    assert row.backend == "mine"
    return row


@pytest.mark.parametrize(("A", "Q"), [([0.9, 0.9], [1e10, 1]), ([0.9, 2], [1e10, 0]), ([0.9, 0], [1e10, 1])])
def test_a_small_entry_that_is_tripled_is_wrong(A, Q):
    data = np.diag(A), np.eye(2), np.diag(Q), 1
    X = solve_dare(*data).X
    assert cross_check_dare(*data, X=X).rows[-1].status == "agrees"
    assert cross_check_dare(*data, X=X * np.diag([1, 3])).rows[-1].status == "wrong"


def test_an_error_that_only_the_gain_shows():
    A, B, Q = 0.5 * np.eye(2), np.array([1.0, -1.0]), np.ones((2, 2)) + 1e-9 * np.eye(2)
    X = solve_dare(A, B, Q, 1e-9).X
    row = cross_check_dare(A, B, Q, 1e-9, X=X + 1e-9 * np.diag([1, -0.5])).rows[-1]
    assert max(row.distance, row.scaled_distance) < 1e-8 and (row.status, row.note) == ("wrong", "its gain is far off")


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_grade_does_not_depend_on_units(seed):
    rng = np.random.default_rng(seed)
    A, B, t = rng.standard_normal((3, 3)) / 2, rng.standard_normal((3, 2)), 10 ** rng.uniform(-6, 6, 3)
    X = solve_dare(A, B, 1, 1).X * (1 + 1e-5 * np.diag([0, 0, 1]))
    plain = cross_check_dare(A, B, 1, 1, X=X).rows[-1]
    other = cross_check_dare(A * t / t[:, None], B / t[:, None], np.diag(t * t), 1, X=X * np.outer(t, t)).rows[-1]
    assert other.scaled_distance == pytest.approx(plain.scaled_distance, rel=1e-3)
    assert other.gain_distance == pytest.approx(plain.gain_distance, rel=0.9)


def test_rounding_in_entries_that_should_be_zero_is_no_error():
    data = np.diag([0.5, 0.3]), np.eye(2), np.diag([1.0, 0]), 1
    assert cross_check_dare(*data, X=solve_dare(*data).X + 2e-16).rows[-1].status == "agrees"


def test_several_solutions_at_once():
    check = cross_check_care(1, 1, 3, 1, X={"right": 3, "near": 3.001, "other root": -1})
    assert [row.status for row in check.rows[-3:]] == ["agrees", "inexact", "wrong"]
    assert "The solution near is inexact" in check.verdict


@pytest.mark.parametrize(
    "solver",
    [
        by_scipy,
        control.dare,
        solve_dare,
        lambda *data: by_scipy(*data) + 1e-14j,
        lambda *data: by_scipy(*data).tolist(),
    ],
)
def test_a_solver_may_answer_in_its_own_way(solver):
    assert row_of(solver).status == "agrees"


def test_a_solver_gets_e_by_name():
    assert row_of(by_scipy, E=2).status == "agrees"
    assert "'E'" in row_of(lambda A, B, Q, R, S: Q, E=2).note


@pytest.mark.parametrize(
    ("answer", "status"),
    [
        *(
            (each, "failed")
            for each in (None, "X", (), {}, np.eye(3), np.full((2, 2), np.nan), 1j * np.eye(2), np.zeros(0, complex))
        ),
        *((each, "wrong") for each in (np.full((2, 2), 1e300), np.zeros((2, 2)), -100 * np.eye(2), [[1, 5], [0, 1]])),
    ],
)
def test_rubbish_is_a_row(answer, status):
    row = row_of(lambda *data: answer)
    assert row.status == status and row.note


def test_a_solver_that_raises_is_named_with_its_line():
    line = sys._getframe().f_lineno + 1
    row = row_of(lambda A, *rest: np.linalg.inv(0 * A))
    assert row.note == f"LinAlgError: Singular matrix (test_cross_check.py, line {line})"
    assert row_of(lambda *data: sys.exit(3)).status == "failed"


def test_a_solver_that_writes_into_its_arguments_harms_nobody():
    def vandal(*data):
        X = by_scipy(*data)
        for M in data:
            M[:] = 0
        return X

    assert [row.status for row in cross_check_dare(*DATA, extra={"a": vandal, "b": vandal}).rows[-2:]] == ["agrees"] * 2


@pytest.mark.parametrize(
    "keywords",
    [
        {"extra": [by_scipy]},
        {"extra": {"scipy": by_scipy}},
        {"extra": {"mine": 3}},
        {"extra": {"a": by_scipy}, "X": {"a": np.eye(2)}},
    ],
)
def test_rows_need_names_of_their_own(keywords):
    with pytest.raises(InputError):
        cross_check_dare(*DATA, **keywords)


def test_a_solver_as_the_back_end_of_solve_lqg(tmp_path):
    plant, cost = reference_problem("mimo")
    design = solve_lqg(plant, cost, backend=by_scipy)
    assert pytest.approx(solve_lqg(plant, cost).J, rel=1e-12) == design.J
    assert design.regulator.backend == design.estimator.backend == "by_scipy"
    (tmp_path / "mine.py").write_text("def broken(*data):\n    return 1 / 0")
    with pytest.raises(NoSolutionError, match=r"ZeroDivisionError.*mine.py, line 2"):
        solve_lqg(plant, cost, backend=f"{tmp_path / 'mine.py'}:broken")


@pytest.mark.slow
@pytest.mark.parametrize("continuous", [False, True])
def test_the_suite_is_seeded_and_has_a_solution_for_every_equation(continuous):
    seen = []
    more = {"own": [{"A": 2, "B": 1, "Q": 1, "R": 1}, {"A": 2, "B": 0, "Q": 1, "R": 1}]}
    suite = cross_check_suite(
        {"lazy": lambda A, B, Q, R, S: seen.append(A) or 0 * Q}, continuous=continuous, cases=2, more=more
    )
    assert [case.check.solution is None for case in suite.cases] == [False] * 11 + [True]
    assert [row.wrong for row in suite.rows if row.backend == "lazy"] == [2, 2, 2, 2, 2, 1]
    assert max(case.check.solution.condition for case in suite.cases[:10]) > 1e7
    again = cross_check_suite(continuous=continuous, cases=2)
    assert all(np.array_equal(case.matrices["A"], A) for case, A in zip(again.cases, seen, strict=False))


def test_a_further_family_may_not_hold_an_unknown_matrix():
    with pytest.raises(InputError, match="equation 1 of own"):
        cross_check_suite(more={"own": [{"A": 2, "B": 1, "Q": 1, "R": 1, "G": 1}]})
