"""JSON logs, and long tables of time, name and value."""

import datetime
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from optlqg import InputError, OptLQGWarning, Plant, Record, explore, read_record, read_records

pytestmark = pytest.mark.filterwarnings("error::optlqg.OptLQGWarning")

U, Y = np.random.default_rng(0).standard_normal((2, 30)).round(6)
RECORD = Record(U, Y, 0.25, input_names=["drive"], output_names=["speed"])
FRAME = pd.DataFrame({"t": 0.25 * np.arange(30), "drive": U, "speed": Y})
COLUMNS, ROWS = FRAME.to_dict("list"), FRAME.to_numpy().tolist()
UNTIMED = {"drive": COLUMNS["drive"], "speed": COLUMNS["speed"]}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "log.json"  # The content decides, whatever the name.

    def write(content, encoding="utf-8"):
        path.write_text(content if isinstance(content, str) else json.dumps(content, indent=1), encoding)
        return path

    return write


DOCUMENTS = {
    **{orient: FRAME.to_json(orient=orient) for orient in ("records", "columns", "index", "split", "table")},
    "lines": FRAME.to_json(orient="records", lines=True),
    "an object to a line": "[\n" + ",\n".join(map(json.dumps, FRAME.to_dict("records"))) + "\n]",
    "unfinished": "[\n" + "".join(json.dumps(row) + ",\n" for row in FRAME.to_dict("records")),
    "lists": COLUMNS,
    "header row": [list(FRAME), *ROWS],
    "settings beside": {"limits": [-1, 1], "rig": "A", "gains": [[1, 2], [3, 4]], "log": COLUMNS},
    "dt": {"dt": 0.25, **UNTIMED},
    "dt in a list": {"dt": [0.25], **UNTIMED},
    "dt as text": {"dt": "250 ms", "data": UNTIMED},
    "dt with a unit": {"Ts": 250, "time_unit": "ms", **UNTIMED},
    "rate among settings": {"meta": {"sample_rate_hz": 4}, "data": FRAME[["drive", "speed"]].to_dict("records")},
    "dates": FRAME.assign(t=pd.to_datetime(FRAME.t, unit="s")).to_json(orient="records", date_format="iso"),
    "long": FRAME.melt("t").to_json(orient="records"),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("kind", DOCUMENTS)
def test_json_forms(written, kind, encoding):
    assert read_records(written(DOCUMENTS[kind], encoding), "drive", "speed") == [RECORD]


def test_a_line_of_json_above_a_text_table_is_a_title(tmp_path):
    (tmp_path / "log.csv").write_text('{"rig": "A"}\n' + FRAME.to_csv(index=False))
    assert read_record(tmp_path / "log.csv", "drive", "speed") == RECORD


def test_vectors_in_json_and_parquet_are_channels(written, tmp_path):
    inputs = np.column_stack([U, -U])
    frame = pd.DataFrame({"t": FRAME.t, "notes": [[1] * k for k in range(30)], "u": inputs.tolist(), "y": Y})
    expected = Record(inputs, Y, 0.25, input_names=["u1", "u2"], output_names=["y"])
    frame.to_parquet(tmp_path / "log.parquet")
    assert read_record(tmp_path / "log.parquet") == read_record(tmp_path / "log.parquet", "u", "y") == expected
    assert read_record(written(frame.to_dict("list"))) == read_record(written(frame.to_dict("records"))) == expected
    with pytest.raises(InputError, match=r"row 0, column 1 \('notes'.*not a finite number"):
        read_record(tmp_path / "log.parquet", "notes", "y")


def test_runs_are_records(written):
    first, second = FRAME.to_dict("list"), FRAME[:20].to_dict("list")
    for document in {"up": first, "down": second}, [first, second], {"runs": [{"data": first}, {"data": second}]}:
        records = read_records(written(document), "drive", "speed")
        assert [record.y[:, 0].tolist() for record in records] == [first["speed"], second["speed"]]
    path = written({"up": {"dt": 2, **UNTIMED}, "down": UNTIMED, "dt": 3})
    assert [record.dt for record in read_records(path, "drive", "speed")] == [2, 3]
    assert read_record(path, "drive", "speed", variable="down").dt == 3
    with pytest.raises(InputError, match=r"several runs: choose from 'up', 'down' with variable=.*read_records"):
        read_record(path, "drive", "speed")
    with pytest.raises(InputError, match="named 'left'; it has 'up', 'down'"):
        read_record(path, "drive", "speed", variable="left")


def test_sysid_columns_have_their_names(written):
    rows = np.column_stack([1500 + 0.005 * np.arange(30), U, np.cumsum(Y), Y]).tolist()
    runs = {"fast-backward": rows, "fast-forward": rows[:25], "slow-backward": [], "slow-forward": rows[:20]}
    path = written({**runs, "sysid": True, "test": "Simple", "units": "Rotations", "unitsPerRotation": 1.0})
    records = read_records(path, "voltage", "velocity")
    assert [(len(record), record.dt) for record in records] == [(30, 0.005), (25, 0.005), (20, 0.005)]
    assert records == read_records(path, 1, 3)
    assert np.array_equal(records[0].y[:, 0], Y)


@pytest.mark.slow
def test_the_commands_fit_all_runs_or_the_one_chosen(written, cli):
    runs = {name: explore(Plant(0.7, 1, 1, 0.01, 0.01), T, seed=T) for name, T in (("up", 120), ("down", 80))}
    path = written({name: {"u": run.u.tolist(), "y": run.y.tolist()} for name, run in runs.items()})
    options = "identify", path, "--order", 1, "--method", "arx", "--json"
    assert cli(*options).json["steps"] == 200
    assert cli(*options, "--variable", "down").json["steps"] == 80


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (json.dumps(COLUMNS)[:-40], "truncated, damaged or not JSON.*line 1"),
        ("// by hand\n" + json.dumps(COLUMNS), "not JSON.*line 1"),
        ([list(FRAME), *ROWS[:5], ROWS[5][1:], *ROWS[6:]], r"row 5, column 1 \('drive'"),
        ({"gain": 2}, "no table of rows or columns"),
        (COLUMNS | {"speed": [*Y[:7], None, *Y[8:]]}, r"row 7, column 2 \('speed'"),
        (COLUMNS | {"speed": [*Y[:29]]}, r"row 29, column 2 \('speed'"),
        ({"a": COLUMNS, "b": {"t": COLUMNS["t"], "drive": COLUMNS["drive"]}}, "'b' has no column 'speed'"),
    ],
    ids=range(7),
)
def test_faults_in_json_have_a_cause(written, document, cause):
    with pytest.raises(InputError, match=cause):
        read_records(written(document), "drive", "speed")


LONG = FRAME.assign(t=pd.Timestamp("2025-02-01 23:59:57") + pd.to_timedelta(FRAME.t, "s")).melt("t")
LONG_TEXTS = {
    "by signal": LONG.to_csv(index=False),
    "by time, newest first": LONG.sort_values("t", ascending=False).to_csv(index=False),
    "milliseconds": FRAME.assign(t=1000 * FRAME.t).rename(columns={"t": "ms"}).melt("ms").to_csv(index=False),
    "historian": "Export of line 4\nDate;Time;TagName;Value;Quality\n"
    + "".join(f"{t:%d.%m.%Y;%H:%M:%S.%f};{name};{str(v).replace('.', ',')};Good\n" for t, name, v in LONG.to_numpy()),
    "Home Assistant": "entity_id,state,last_changed\n"
    + "sun,below_horizon,2025-02-01T20:00:00.000Z\n" * 1100
    + "".join(f"{name},{value},{t:%Y-%m-%dT%H:%M:%S.%f}Z\n" for t, name, value in LONG.to_numpy()),
}


@pytest.mark.parametrize("kind", LONG_TEXTS)
def test_long_tables(written, kind):
    assert read_record(written(LONG_TEXTS[kind]), "drive", "speed") == RECORD


def test_long_tables_in_workbooks_and_parquet(tmp_path):
    LONG.to_excel(tmp_path / "log.xlsx", index=False)
    LONG.astype({"variable": "category"}).set_index("t").to_parquet(tmp_path / "log.parquet")
    for name in "log.xlsx", "log.parquet":
        assert read_record(tmp_path / name, "drive", "speed") == RECORD


def test_signals_may_be_numbered_and_times_may_be_durations(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Time (min)", "Tag", "Value"])
    for time, tag, value in FRAME.set_axis(["t", 101, 102], axis=1).melt("t").to_numpy():
        book.active.append([datetime.timedelta(seconds=time), int(tag), value])
    book.save(tmp_path / "log.xlsx")
    assert read_record(tmp_path / "log.xlsx", "101", "102") == Record(
        U, Y, 0.25, input_names=["101"], output_names=["102"]
    )
    with pytest.raises(InputError, match="chosen twice"):
        read_record(tmp_path / "log.xlsx", "101", "101", resample=True)


@settings(max_examples=10)
@given(st.lists(st.booleans(), min_size=12, max_size=12), st.integers(0, 9))
def test_a_switch_that_is_logged_on_change_is_held(written, states, lag):
    """The sensor reports every 10 s. The switch may change ``lag`` seconds later, so a step mixes two states."""
    changes = [(10 * k + lag, state) for k, state in enumerate(states, -1) if k < 0 or state != states[k]]
    rows = [f"heater,{'on' if state else 'off'},{time}" for time, state in changes]
    path = written("\n".join(["entity_id,state,time (s)", *rows, *(f"room,{k},{10 * k}" for k in range(12))]))
    with pytest.warns(OptLQGWarning) if lag and len(changes) > 1 else np.errstate():
        record = read_record(path, "heater", "room", resample=True)
    assert (record.dt, record.y[:, 0].tolist()) == (10, list(range(12)))
    assert record.u[:-1, 0] == pytest.approx(np.convolve(states, [1 - lag / 10, lag / 10], "valid"))


def test_faults_in_a_long_table_have_a_cause_and_a_remedy(written):
    lines = LONG_TEXTS["by signal"].splitlines()
    with pytest.raises(InputError, match="no signal 'u': choose from 'drive', 'speed'"):
        read_record(written("\n".join(lines)))
    with pytest.raises(InputError, match="the times of 'drive' neither rise nor fall"):
        read_record(written("\n".join(lines + lines[1:])), "drive", "speed")
    with pytest.raises(InputError, match=r"one row each at every time \('speed' 31, 'drive' 30 rows\)"):
        read_record(written("\n".join(lines + lines[-1:])), "drive", "speed")
    lines[40] = lines[40].rpartition(",")[0] + ",unavailable"
    path = written("\n".join(lines))
    with pytest.raises(InputError, match=r"row 41, column 2.*'unavailable' is not a number.*skip_bad_lines"):
        read_record(path, "drive", "speed")
    with pytest.warns(OptLQGWarning, match=r"row 41.*1 row\(s\) with no number"):
        record = read_record(path, "drive", "speed", skip_bad_lines=True, resample=True)
    assert record.y[:, 0] == pytest.approx([*Y[:9], (Y[8] + Y[10]) / 2, *Y[10:]])


def test_a_wide_table_with_the_words_of_a_long_one_stays_wide(written):
    wide = FRAME.assign(name="rig", value=1).to_csv(index=False)
    assert read_record(written(wide), "drive", "speed") == RECORD
    settings = "Name,Value\ngain,2\n" + FRAME.to_csv(index=False)
    assert read_record(written(settings), "drive", "speed") == RECORD


def test_the_outside_faults_read_as_they_should(data_dir):
    folder = data_dir / "faults"
    for name, dt in ("day_numbers_6h.csv", 21_600), ("datenum_3h.csv", 10_800):
        with pytest.warns(OptLQGWarning, match="look like days"):
            assert read_record(folder / name).dt == dt
    cell, iddata = read_record(folder / "cell_ts.mat"), read_record(folder / "iddata_ts.mat")
    with pytest.warns(OptLQGWarning, match="rises evenly"):
        rows = read_record(folder / "rows.json", 1, 2)
    long = read_record(folder / "long_form.csv", "valve", "room")
    assert [record.dt for record in (cell, iddata, rows, long)] == [0.02, 0.02, 0.02, 60]
    for record in iddata, rows, long:
        assert np.array_equal(record.u, cell.u) and np.allclose(record.y, cell.y, atol=6e-4)
