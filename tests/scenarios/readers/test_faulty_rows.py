"""Registers, empty cells, the skipped hour, and faults that a run does or does not need."""

import re

import numpy as np
import pandas as pd
import pytest

from scenarios.errors import InputError


def table(values, names="time,kWh", start="2024-05-13", freq="h"):
    times = pd.date_range(start, periods=len(values), freq=freq)
    return "\n".join(
        [names, *(f"{t:%Y-%m-%d %H:%M},{value}" for t, value in zip(times, values, strict=True))]
    )


def damaged_register(random, fault):
    used = random.uniform(0.2, 3, 96).round(2)
    readings, at = (
        np.append(0, used.cumsum()) + random.choice([60, 4000, 10**6]),
        int(random.integers(30, 60)),
    )
    if fault == "dip":
        readings[at : at + random.integers(1, 3)] -= 50
    elif fault == "zeros":
        readings[at : at + 2] = 0
    elif fault == "spike":
        readings[at] += 10**7
    elif fault == "reset":
        readings[at:] -= readings[at - 1]
    elif fault == "new meter":
        readings[at:] += 50_000
    return used, readings.round(2), at


@pytest.mark.parametrize("fault", ["none", "dip", "zeros", "spike", "reset", "new meter"])
@pytest.mark.parametrize("seed", range(4))
def test_a_register_is_recognised_and_gives_the_energy_used(read, run, fault, seed):
    used, readings, at = damaged_register(np.random.default_rng(seed), fault)
    result = read(table(readings), run(hours=96))
    assert "read as a register" in result.warnings[0]
    assert len(result.warnings) > (fault != "none")
    sound = np.abs(np.arange(96) - at) > 2
    assert result.values[sound] == pytest.approx(used[sound])
    assert result.values.sum() == pytest.approx(used.sum(), abs=3 if fault == "new meter" else 1e-6)
    assert read(table(readings), run(hours=24), cumulative=True).warnings == ()


def test_a_counter_that_starts_anew_each_day_is_asked_about(read, run):
    used = np.random.default_rng(0).uniform(0.5, 2, (3, 24)).round(2)
    text = table([0, *used.cumsum(axis=1).round(2).flat])
    with pytest.raises(InputError, match="`cumulative: true`"):
        read(text)
    assert read(text, run(hours=72), cumulative=True).values == pytest.approx(used.ravel())


def test_a_register_that_is_logged_when_it_changes_needs_no_step(read, run):
    minutes = np.append(0, np.random.default_rng(0).integers(3, 50, 90).cumsum())
    rows = (
        f"sensor.meter,{500 + m / 30},{pd.Timestamp('2024-05-13') + pd.Timedelta(minutes=m)}" for m in minutes
    )
    text = "\n".join(["entity_id,state,last_changed", *rows, "sensor.meter,unavailable,2024-05-16 00:00"])
    assert read(text, run(hours=24), unit="kWh").values == pytest.approx([2] * 24)


def test_a_register_that_runs_backwards_is_refused_only_where_the_run_needs_it(read, run):
    text = table([100, 101, 102, 103, 104, 103, 102, 101, 100, 99, 98])
    assert read(text, cumulative=True).values.tolist() == [1, 1, 1]
    with pytest.raises(InputError, match="row 7: the reading falls"):
        read(text, run(hours=6), cumulative=True)


def test_the_registers_of_two_tariffs_add_up(read, run):
    rows = [
        f"2024-05-13 0{h}:{m},{name},{start + gain * h}"
        for h in range(5)
        for m, name, start, gain in (("00", "T1", 900, 1), ("00:07", "T2", 50, 2))
    ]
    result = read(
        "\n".join(["time,id,kWh", *rows]),
        run("2024-05-13T01:00+02:00"),
        cumulative=True,
        where={"id": ["T1", "T2"]},
    )
    assert result.values == pytest.approx([3, 3, 3])


@pytest.mark.parametrize("seed", range(10))
def test_a_load_is_not_taken_for_a_register(read, run, seed):
    random = np.random.default_rng(seed)
    hours = np.arange(random.choice([24, 72, 200]))
    shape = [np.sin(hours * np.pi / 12), (hours % 24 >= 8) * (hours % 24 < 18), hours / 50][seed % 3]
    values = (random.choice([5, 4000]) + 3 * shape + random.normal(0, 0.3, len(hours))).round(2)
    assert read(table(values), run(hours=24)).values == pytest.approx(values[:24])


@pytest.mark.parametrize("blank", ["-", "", "n/a", -9999])
@pytest.mark.parametrize("keys", [{}, {"step": "1h"}])
def test_cells_without_a_value_do_not_set_the_step(read, blank, keys):
    hourly = [2, 5, 3]
    result = read(table([c for v in hourly for c in (v, *[blank] * 3)], freq="15min"), **keys)
    assert (result.values.tolist(), result.notes[0].step, len(result.warnings)) == (hourly, "1h", not keys)
    ending = table([c for v in hourly for c in (*[blank] * 3, v)], "end,kWh", "2024-05-13 00:15", "15min")
    assert read(ending, **keys).values.tolist() == hourly


def test_hourly_values_may_give_way_to_quarter_hourly_ones_below_stated_ends(read, run):
    edges = pd.date_range("2024-05-13", periods=49, freq="15min")
    cells = [4, "-", "-", "-"] * 8 + [2, 2, "-", 2] * 4  # at the end, the dashes are gaps
    text = "from,to,kWh\n" + "\n".join(
        f"{a},{b},{c}" for a, b, c in zip(edges, edges[1:], cells, strict=False)
    )
    assert read(text, run(hours=12)).values.tolist() == [4] * 8 + [8] * 4


def test_the_advised_step_makes_gaps_of_empty_cells(read):
    text = table([1, "", 1, "", 1, "", 1], freq="30min")
    assert "give their `step`" in read(text).warnings[0]
    assert read(text, step="30min").values.tolist() == [2, 2, 2]


def spring(value_at, start="2024-03-05", days=10):
    """24 rows for each day. In Los Angeles, 02:00 on 10 March does not exist."""
    return table([value_at(t) for t in pd.date_range(start, periods=24 * days, freq="h")], "time,kW", start)


def solar(shift):
    return lambda t: max(0, 5 - abs(t.hour - 12 - shift * (t.day >= 10)))


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (spring(lambda t: 0 if (t.day, t.hour) == (10, 2) else 1 + 4 * (t.hour == 13)), {}),
        (spring(solar(1)), {}),
        (spring(lambda t: 1 + 4 * (t.hour == 13)), {"zone": "America/Los_Angeles"}),
    ],
    ids=["a zero", "the sun", "the key"],
)
def test_a_local_clock_with_a_row_for_the_skipped_hour_stays_local(read, run, text, keys):
    result = read(text, run("2024-03-13T13:00-07:00", 1, zone="America/Los_Angeles"), **keys)
    assert (result.values, "skip 2024-03-10 02:00" in result.warnings[0]) == ([5], True)


@pytest.mark.parametrize(
    "text", [spring(solar(0)), spring(lambda t: 1 + 4 * (t.hour == 12))], ids=["sun", "load"]
)
def test_a_clock_that_may_keep_standard_time_is_asked_about_both_ways(read, run, text):
    clock = run("2024-03-13T13:00-07:00", 1, zone="America/Los_Angeles")
    with pytest.raises(InputError, match=r"`zone: America/Los_Angeles`.*`zone: UTC-8`"):
        read(text, clock)
    assert read(text, clock, zone="UTC-8").values == [5]


def test_the_advised_offset_keeps_its_half_hour(read, run):
    with pytest.raises(InputError, match=r"`zone: UTC\+9:30`"):
        read(
            table([1, 2, 3, 4], start="2024-10-06"), run("2024-10-06T00:00+09:30", zone="Australia/Adelaide")
        )


def test_a_files_clock_has_summer_time_after_2037(read, run):
    assert read(
        table([1, 2, 3, 4], "time,kW", "2040-07-01"), run("2040-07-01T01:00+02:00")
    ).values.tolist() == [2, 3, 4]


FAULTS = {
    "'Err' in 'temp_c' is not a number": "2024-05-13 {h}:00,Err",
    "'7,5' in 'temp_c' is not a number with": '2024-05-13 {h}:00,"7,5"',
    "850 °C, which no weather has": "2024-05-13 {h}:00,850",
    "3 cells stand below": "2024-05-13 {h}:00,7,5",
    "is not a date": "2024-05-31x {h}:00,7.5",
    "has no date and time": ",7.5",
    "has another value": "2024-05-13 {h}:00,7.5\n2024-05-13 {h}:00,9.5",
}


@pytest.mark.parametrize("words", FAULTS)
@pytest.mark.parametrize("hour", [0, 10, 22])
def test_a_faulty_row_refuses_only_a_run_that_needs_it(read, run, words, hour):
    lines = table(np.arange(24) % 5 + 0.5, "time,temp_c").split("\n")
    lines[hour + 1] = FAULTS[words].format(h=hour)
    text, clock = "\n".join(lines), run("2024-05-13T05:00+02:00", 5)
    if hour == 0 and "'7,5'" in words:  # the first mark is taken for the file's
        words = "use one mark"
    else:
        result = read(text, clock, "temperature", ahead=24)
        assert result.values[:5].tolist() == [0.5, 1.5, 2.5, 3.5, 4.5]
        assert words in result.warnings[-1]
    with pytest.raises(InputError, match=re.escape(words)):
        read(text, run(hours=24), "temperature")


def test_faults_in_many_rows_show_a_misreading_and_refuse_any_run(read):
    with pytest.raises(InputError, match="check its `unit`"):
        read(table([50, 55, 60, 65, 71, 75, 80, 85, 60, 50], "time,temp_c"), quantity="temperature")


def test_a_repeated_autumn_hour_shows_a_wrong_zone_in_any_run(read, run):
    text = table(np.arange(60) % 7, "time,kW", "2024-10-25") + "\n2024-10-27 02:00,9"
    with pytest.raises(InputError, match="name the `zone`"):
        read(text, run("2024-10-25T00:00Z", zone="UTC"))


@pytest.mark.parametrize(
    ("values", "words"),
    [(["", 1, 2, 3], "row 2: .*empty.*first"), ([1, 2, "-", "-"], "row 4: .*empty.*last")],
)
def test_an_empty_cell_at_either_end_is_named(read, values, words):
    with pytest.raises(InputError, match=words):
        read(table(values))
    with pytest.raises(InputError, match=words):
        read(table(values), cumulative=True)


def test_data_that_just_miss_the_run_are_not_advised_to_repeat(read):
    with pytest.raises(InputError, match=r"does not cover.*`zone` and `label`$"):
        read(table([1, 3, 2] * 9, start="2024-05-13 02:00"))


@pytest.mark.parametrize(
    ("keys", "start"), [({"repeat": True}, "2023-01-10"), ({"typical_year": True}, "2023-03-27")]
)
def test_local_data_reused_across_a_clock_change_are_a_warning(read, run, keys, start):
    text = table([1, 3, 2] * 24, "time,kW", start)
    other_season = "2024-03-28T00:00Z" if "typical_year" in keys else "2024-07-01T00:00Z"
    assert "an hour off" in read(text, run(other_season), **keys).warnings[-1]
    assert "an hour off" not in "".join(read(text, run(f"{start}T05:00Z"), **keys).warnings)
