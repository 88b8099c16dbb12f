"""The sampling time is right, or there is a warning or an error."""

import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from optlqg import InputError, OptLQGWarning, Record, read_record
from optlqg._tables.stamps import parse_stamps, readings
from optlqg.files import write_record

pytestmark = pytest.mark.filterwarnings("error::optlqg.OptLQGWarning")

K = np.arange(40)


@pytest.fixture
def read(tmp_path):
    def with_columns(columns, **options):
        count = len(next(iter(columns.values())))
        columns = {**columns, "u": np.arange(count) % 3, "y": np.arange(count) * 7 % 5}
        lines = [columns, *zip(*columns.values(), strict=True)]
        (tmp_path / "log.csv").write_text("".join(";".join(map(str, line)) + "\n" for line in lines), "utf-8")
        return read_record(tmp_path / "log.csv", **options)

    return with_columns


UNITS = {
    1e-3: "millis|millis()|ms|time_ms|timeMs|TimeMS|t/ms|t [mS]|Time in ms|time_boot_ms|Elapsed (msec)"
    "|Czas [ms]|时间(ms)",
    1e-6: "micros|TimeUS|timestamp_us|t (µs)|Время, мкс|time_usec",
    1: "Zeit [s]|Aika (s)|Seconds|Relative Time (s)|Time (seconds since start)|Durée (s)|ElapsedSeconds|x (s)",
    60: "Time (min)|time_min|Minutes|Zeit in Minuten|Tid (min.)",
    3600: "Time (h)|hours|Laufzeit [Std]",
    86400: "Time (days)",
    0.01: "Time (10 ms)|time_10ms",
}


@pytest.mark.parametrize(("name", "unit"), [(name, unit) for unit, names in UNITS.items() for name in names.split("|")])
def test_the_unit_is_read_from_the_name(read, name, unit):
    assert read({name: 100 + 20 * K}).dt == pytest.approx(20 * unit)


@pytest.mark.parametrize("name", ["x-axis", "X_Value", "%time", "Tid", "Время", "時間", "sim_time", "__time", "t_rel"])
def test_other_names_of_the_time(read, name):
    assert read({name: K / 4}).dt == 0.25


@pytest.mark.parametrize(
    ("start", "step"),
    [(1744898700, 0.02), (1744898700000, 20), (1744898700 * 10**6, 20_000), (1744898700 * 10**9, 2 * 10**7),
     (638804955000000000, 200_000), (3827743500, 0.02)],
)  # fmt: skip
@pytest.mark.parametrize("name", ["timestamp", "when"])
def test_the_unit_is_read_from_the_size_of_an_epoch(read, name, start, step):
    assert read({name: start + step * K}).dt == pytest.approx(0.02, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time", 50 * K),
        ("timestamp", 27400000.0 + 4000 * K),
        ("timestamp", 1500000000 + 4000 * K),  # µs since the start, of the size of an epoch in seconds
        ("timestamp", 15234 + K),
        ("Time (ticks)", K / 2),
        ("", K / 100),
        ("", 15234 + K),
        ("Vakit", K / 100),
    ],
)
def test_an_unknown_unit_is_warned_of_and_can_be_stated(read, name, times):
    step = times[1] - times[0]
    with pytest.warns(OptLQGWarning, match="time_unit="):
        assert read({name: times}).dt == pytest.approx(step)
    assert read({name: times}, time_unit="us").dt == pytest.approx(step * 1e-6)
    assert read({name: times}, dt=step * 1e-6).dt == step * 1e-6


def test_days_and_two_fields_are_warned_of(read):
    with pytest.warns(OptLQGWarning, match="look like days"):
        assert read({"Date": 45764.5 + K / 8640}).dt == pytest.approx(10, rel=1e-6)
    times = [f"{(3590 + k) // 60 % 60:02}:{(3590 + k) % 60:02}" for k in K]
    with pytest.warns(OptLQGWarning, match="minutes:seconds"):
        assert read({"time": times}).dt == 60
    assert read({"time": times}, time_unit="s").dt == read({"Time (mm:ss)": times}).dt == 1


@pytest.mark.parametrize(
    "columns",
    [{"sample": 2 * K}, {"": K}, {"setpoint": K / 2}, {"h": np.sqrt(K)}, {"speed (m/s)": K / 2},
     {"n": K, "T": 20 + K**0.5}, {"T1": 20 - np.exp(-K / 99)}, {"Date": ["2025-04-17"] * 40}, {"loop_time": 5 + K % 2}],
)  # fmt: skip
def test_other_columns_raise_no_alarm(read, columns):
    assert read(columns).dt == 1


@pytest.mark.parametrize("dt", [2, 10, 3600])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".mat"])
def test_nor_do_records_that_were_written_here(tmp_path, dt, suffix):
    write_record(tmp_path / f"log{suffix}", Record(K % 3, K % 5, dt))
    assert read_record(tmp_path / f"log{suffix}").dt == dt


def test_an_unused_time_column_is_mentioned(read):
    with pytest.warns(OptLQGWarning, match=r"'host time'.*may be the time, with steps of 0.2, but is not used"):
        assert read({"t": K / 10, "host time": K / 5}).dt == 0.1
    with pytest.warns(OptLQGWarning, match=r"'c'.*may be the time"):
        assert read({"b": K % 2, "c": K / 5}).dt == 1
    with pytest.warns(OptLQGWarning, match=r"'dt'.*may be the time"):
        read({"dt": [0.01] * 40})
    with pytest.warns(OptLQGWarning, match=r"'t'.*is read as a channel"):
        read({"t": K / 10}, inputs=0)
    assert read({"t": K / 10, "millis": 100 * K}).dt == read({"time": 100 * K, "t (s)": K / 10}).dt == 0.1


def test_of_two_clocks_the_even_one_is_used(read):
    with pytest.warns(OptLQGWarning, match=r"'Time'.*uneven"):
        assert read({"Time": [f"10:00:{k // 10:02}" for k in K], "millis": 100 * K}).dt == 0.1


def test_a_heading_that_contradicts_the_column_is_mentioned(tmp_path):
    (tmp_path / "log.csv").write_text("# Sample rate: 1 kHz\nt,u,y\n0,1,2\n0.1,2,1\n0.2,0,3\n")
    with pytest.warns(OptLQGWarning, match="line 1 gives dt = 0.001"):
        assert read_record(tmp_path / "log.csv").dt == 0.1


def test_seconds_and_their_fraction_in_two_columns(read):
    assert read({"secs": 1744898700 + K // 10, "nsecs": K % 10 * 10**8}).dt == 0.1
    assert read({"Time": [f"10:00:{k // 4:02}" for k in K], "Millitm": K % 4 * 250}).dt == 0.25


@pytest.mark.parametrize(
    "form",
    ["%H:%M:%S", "%I:%M:%S", "%I:%M:%S %p", "%H:%M:%S:000", "%Y-%m-%dT%H:%M:%S.%fZ", "%Y-%m-%d %H:%M:%S+02:00",
     "%Y%m%d_%H%M%S", "%Y-%m-%d_%H-%M-%S", "%d.%m.%Y %H:%M:%S,%f", "%m/%d/%y, %I:%M:%S %p", "%d-%b-%Y %H:%M:%S",
     "%b %d, %Y %H:%M:%S", "%d %B %Y %H:%M:%S CEST", "%a %b %d %H:%M:%S %Y", "%Y年%m月%d日 %H:%M:%S"],
)  # fmt: skip
def test_stamps_pass_midnight_and_the_end_of_a_month(read, form):
    start = datetime.datetime(2025, 1, 31, 23, 58)
    assert read({"x": [(start + datetime.timedelta(seconds=10 * k)).strftime(form) for k in range(500)]}).dt == 10


def test_a_date_column_shows_a_lost_day(read):
    with pytest.raises(InputError, match=r"line 22.*has a gap"):
        read({"Date": [f"2025-04-{17 + k // 20}" for k in K], "Time": [f"10:00:{k:02}" for k in K]})


@given(st.lists(st.datetimes(datetime.datetime(1990, 1, 1), datetime.datetime(2060, 1, 1)), min_size=2, max_size=9))
def test_stamps_agree_with_the_standard_library(moments):
    (seconds,) = readings(parse_stamps([moment.isoformat() for moment in moments]))
    assert seconds - seconds[0] == pytest.approx([(each - moments[0]).total_seconds() for each in moments], abs=1e-5)


@pytest.mark.parametrize("times", [["n/a"] * 40, ["week 3, noon"] * 40, [*K[:30], "oops", *K[31:]], [""] * 40])
def test_an_unreadable_time_blocks_the_read_only_without_dt(read, times):
    with pytest.raises(InputError, match=r"line \d+, column 0.*give dt="):
        read({"time": times})
    with pytest.warns(OptLQGWarning, match="'time'"):
        record = read({"time": times}, dt=0.5)
    assert (record.dt, len(record)) == (0.5, 40)


def test_coarsely_rounded_times_give_their_mean_step(read):
    with pytest.warns(OptLQGWarning, match="too coarsely"):
        assert read({"millis": 5 * K // 2}).dt == 0.0025
    with pytest.warns(OptLQGWarning, match="too coarsely"):
        assert read({"time": [f"10:00:{(k + 3) // 10:02}" for k in range(200)]}).dt == 0.1


def test_uneven_times_are_resampled_only_on_request(tmp_path):
    t = np.array([0, 1, 2, 3, 6, 7, 8, 8.25, 9, 10, 11, 12, 13]) / 10
    np.savetxt(tmp_path / "log.csv", np.column_stack([t, np.arange(13), 3 * t]), header="t u y")
    with pytest.raises(InputError, match=r"line 6.*has a gap.*resample=True"):
        read_record(tmp_path / "log.csv")
    with pytest.warns(OptLQGWarning, match=r"line 6.*13 rows are resampled to 14"):
        record = read_record(tmp_path / "log.csv", resample=True, dt=0.1)
    assert record.u[:, 0] == pytest.approx([0, 1, 2, 3, 3, 3, 4, 5, 6.75, 8, 9, 10, 11, 12])
    assert record.y[:, 0] == pytest.approx(0.3 * np.arange(14))


def test_what_cannot_be_resampled_is_refused(read):
    assert read({"t": K / 10}, resample=True) == read({"t": K / 10})
    with pytest.raises(InputError, match=r"line 32.*goes back"):
        read({"t": K % 30 / 10}, resample=True)
    with pytest.raises(InputError, match="would turn 40 rows into"):
        read({"t": K / 10}, resample=True, dt=1e-12)
    with pytest.raises(InputError, match="needs a time column"):
        read({"b": K % 2}, resample=True)
    with pytest.raises(InputError, match="unknown time unit"):
        read({"t": K}, time_unit="furlongs")


def test_a_log_with_its_newest_row_first_is_not_told_to_give_dt(read):
    with pytest.raises(InputError, match=r"put the rows in the other order$"):
        read({"t": 0.1 * K[::-1]})


def test_a_32_bit_counter_may_overflow(read):
    assert read({"micros": (2**32 - 20_500 + 2000 * K) % 2**32}).dt == 0.002


def test_the_advice_for_an_empty_cell_works(tmp_path):
    (log := tmp_path / "log.csv").write_text("t,u,y\n" + "".join(f"{k},{k % 3},{k if k != 9 else ''}\n" for k in K))
    with pytest.raises(InputError, match=r"line 11.*empty.*skip_bad_lines.*resample"):
        read_record(log)
    with pytest.warns(OptLQGWarning):
        assert read_record(log, skip_bad_lines=True, resample=True).y[:, 0] == pytest.approx(K)


def test_only_a_time_of_day_passes_midnight(read):
    with pytest.raises(InputError, match="goes back"):
        read({"time (s)": 1.7e9 + K - 86_400 * (K >= 20)})


@pytest.mark.parametrize("start", [45720.25, 739680, 2460741.5])
@pytest.mark.parametrize("hours", [3, 8, 12])
def test_day_numbers_that_step_by_hours(read, start, hours):
    with pytest.warns(OptLQGWarning, match="look like days"):
        assert read({"time": (start + K * hours / 24).round(8)}).dt == pytest.approx(3600 * hours, rel=1e-6)


def test_seconds_since_midnight_are_doubted_only_where_they_may_be_days(read):
    assert read({"time": 45720 + K / 10}).dt == 0.1
    assert read({"time": 45720 + K / 4}, time_unit="s").dt == read({"time (s)": 45720 + K / 4}).dt == 0.25
    for name, step in ("time", 1), ("time", 1 / 16), ("t", 0.5):
        with pytest.warns(OptLQGWarning, match="taken as seconds, though they may be days"):
            assert read({name: 45720.5 + K * step}).dt == step


def test_zero_bytes_in_an_unused_column_do_no_harm(read, tmp_path):
    for notes in ["ok", "o\0k", "ok"], ["ok\0\0\0\0"] * 3:
        assert read({"t": [0, 0.5, 1], "note": notes}).y[:, 0].tolist() == [0, 2, 4]
    for dump in np.sin(K), K * 1.0, np.random.default_rng(0).random(999):
        (tmp_path / "dump").write_bytes(dump.tobytes())
        with pytest.raises(InputError, match="binary data"):
            read_record(tmp_path / "dump")
