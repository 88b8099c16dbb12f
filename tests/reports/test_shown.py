"""How results print, draw and convert."""

import dataclasses
import importlib
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import optlqg as lq
from optlqg import identification, robust, theory
from optlqg._shown import Shown
from optlqg.agents import Agent, design_controller
from optlqg.model import random_plant
from optlqg.reports.table import TextTable
from optlqg.studies.solvers import Case, compare_solvers
from optlqg.studies.sweeps import Sweep, run_sweep

NAME = "<script>$x_{$ & [red]"
PLANT, COST = lq.reference_problem("oscillator")


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    """The results that have a figure."""
    data = lq.explore(PLANT, 500, seed=0)
    record = lq.Record(data.u, data.y, output_names=[NAME])
    fit, case = lq.identify(record, 2, "arx"), Case(NAME, lq.ConfidenceSet(PLANT, 0.02, 0.02, 0), COST)
    sweep = Sweep({NAME: (PLANT, COST)}, dict.fromkeys("ab", lq.CertaintyEquivalence), 500, 2)
    with ThreadPoolExecutor(1) as executor:
        swept = run_sweep(sweep, tmp_path_factory.mktemp("sweep"), executor=executor)
    return {
        "run": lq.run(lq.ExpCommit(2, radii="likelihood"), PLANT, COST, 5000, seed=0),
        "fit": fit,
        "margins": lq.stability_margins(PLANT, lq.solve_lqg(PLANT, COST).controller),
        "design": lq.design(record, COST),
        "rule": design_controller(identification.identified_model(fit, seed=0), COST),
        "check": lq.cross_check_dare(0.5, 1, 1, 1, extra={NAME: lambda A, B, Q, R, S: Q}),
        "comparison": compare_solvers({NAME: "gradient", "other": "frank-wolfe"}, [case], certify=False),
        "trade-off": robust.trade_off(PLANT, COST, [10]),
        "sweep": swept,
    }


def parts(value):
    """A result, and all results inside it."""
    if isinstance(value, Shown):
        yield value
    if dataclasses.is_dataclass(value):
        value = [getattr(value, field.name) for field in dataclasses.fields(value)]
    for item in value if isinstance(value, list | tuple) else ():
        yield from parts(item)


def tags(html):
    found, parser = set(), HTMLParser()
    parser.handle_starttag = lambda tag, _: found.add(tag)
    parser.feed(html)
    return found


def test_every_public_class_that_holds_arrays_or_results_is_shown():
    modules = re.findall(r"^::: (\S+)", (Path(__file__).parents[2] / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    public = {getattr(module, name) for module in map(importlib.import_module, modules) for name in module.__all__}
    for kind in filter(dataclasses.is_dataclass, public):
        types = [str(field.type) for field in dataclasses.fields(kind) if field.repr]
        large = any(re.search("ndarray|Array|Plant|Controller", name) and "Callable" not in name for name in types)
        assert issubclass(kind, Shown | Agent | identification.DCGain) or not large, kind


@pytest.mark.slow
def test_every_result_is_short_and_its_text_stays_text(drawn):
    big, ball = random_plant(40, 12, 12, seed=0), lq.ConfidenceSet(PLANT, 0.01, 0.01, 0.01)
    design, fit = lq.robust_h2(ball, COST), drawn["fit"]
    more = [
        *(big, lq.solve_lqg(big, COST), lq.explore(big, 50, seed=0), lq.solve_care(big.A, big.B, 1, 1)),
        *(lq.run(lq.AdaptiveLQG(2), PLANT, COST, 300, seed=0), lq.Polytope([PLANT]), robust.h2_by_lmi(PLANT, COST)),
        *(design, robust.worst_case(ball, COST, design.controller, starts=1), lq.optimistic_lower_bound(ball, COST)),
        *(fit.residuals(), identification.bootstrap(fit, 3, 0), identification.ho_kalman(big.markov(9), 4)),
        *(theory.oracle_bounds(PLANT, COST), theory.oracle_floor(PLANT, COST, 100), drawn["sweep"].summary()),
    ]
    for result in parts([*drawn.values(), *more]):
        assert 0 < len(repr(result)) <= 2000
        assert tags(result._repr_html_()) <= {"div", "strong", "table", "tr", "td", "th"}
    assert NAME in repr(drawn["check"])
    assert "&lt;script&gt;" in drawn["sweep"]._repr_html_()


@pytest.mark.slow
@given(st.text(), st.lists(st.tuples(st.text(), st.text(max_size=50).map(lambda text: 40 * text)), max_size=40))
def test_any_table_is_short_and_escaped(title, rows):
    table = TextTable(title + "<b>", rows)
    assert len(table.text()) <= 2000
    assert tags(table.html()) <= {"div", "strong", "table", "tr", "td"}


def test_the_verdict_comes_first(drawn):
    run = drawn["run"]
    assert f"{run.controller_cost / run.J_star - 1:.2%} more than the optimal" in repr(run).splitlines()[0]
    assert repr(lq.stability_margins(PLANT, lq.Controller.static(5))).startswith("The loop is UNSTABLE")


def test_the_command_line_prints_the_same_summary(cli, drawn):
    printed = cli("margins", "oscillator").out.split()
    assert " ".join(repr(drawn["margins"]).split()) in " ".join(printed)


@pytest.mark.slow
def test_each_figure_is_drawn_and_no_legend_covers_a_panel(drawn):
    for name, result in drawn.items():
        figure = (pickle.loads(pickle.dumps(result)) if name == "margins" else result).plot()
        assert isinstance(figure, Figure)
        assert figure._repr_png_().startswith(b"\x89PNG")
        for legend in filter(None, (ax.get_legend() for ax in figure.axes)):
            assert not any(legend.get_window_extent().overlaps(ax.get_window_extent()) for ax in figure.axes), name


def test_agents_that_coincide_can_be_told_apart(drawn):
    first, second = drawn["sweep"].plot().axes[0].lines
    assert np.array_equal(first.get_ydata(), second.get_ydata())
    assert (first.get_marker(), first.get_markevery()) != (second.get_marker(), second.get_markevery())


def test_tables_convert_to_pandas(drawn):
    swept = drawn["sweep"]
    assert swept.to_pandas().groupby("agent").pseudo_regret.mean().tolist() == pytest.approx(
        swept.summary().to_pandas()["mean"].tolist()
    )
    assert drawn["comparison"].to_pandas().solver.tolist() == [NAME, "other"]
    assert drawn["check"].to_pandas().set_index("backend").status[NAME] == "wrong"
    assert drawn["run"].to_pandas().regret.iloc[-1] == drawn["run"].regret
    assert drawn["design"].to_pandas().chosen.sum() == 1
    assert len(drawn["margins"].to_pandas()) == len(drawn["margins"].sources)
