"""Text tables that are ambiguous or broken: the notes and the messages."""

import gzip

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from table_forms import FORMS, written
from text_tables import Y, read, table

import koopspec as ks


@pytest.mark.parametrize(
    ("odd", "period", "values", "is_noted"),
    [
        (-200, 7, np.arange(60) - 5.5, True),
        (-8888, 7, np.arange(60) - 5.5, True),
        (-50, 7, 40.0 * np.arange(60), True),  # Nearer than the range is wide, but of another sign.
        (-999, 60, 40.0 * np.arange(60), True),
        (-200, 60, np.arange(60) - 5.5, False),  # A single spike.
        (-12, 7, np.arange(60) - 11.0, False),  # The lowest count of a converter.
        (-12, 3, 12.0 * (np.arange(60) % 2), False),  # A switch.
    ],
)
@pytest.mark.parametrize("column", ["y", "all"])
def test_a_code_for_a_gap_is_noted_in_any_column(odd, period, values, is_noted, column):
    y = np.where(np.arange(60) % period == 2, odd, values)
    content = "t,wide,y\n" + "".join(f"{i},{1e4 * np.sin(i):.3f},{y[i]}\n" for i in range(60))
    notes = read(content, column).notes
    assert [f"{odd} lies far" in n and "line 4," in n for n in notes] == [True] * is_noted
    np.testing.assert_array_equal(np.isnan(read(content, "y", missing=odd).values), y == odd)


def test_doubtful_readings_carry_a_note():
    assert "-999 lies far" in read(table(lambda i: f"{i},{-999 if i == 9 else Y[i]}")).notes[0]
    assert "write NaN" in read(table(lambda i: "" if i == 9 else f"{Y[i]}", "y")).notes[0]
    assert "No time column" in read(table("{y},{y}", "u,v"), "u").notes[0]
    assert "'blown'" in read(table("{t},{y}") + "60,blown\n").notes[0]
    packed = gzip.compress(table("{t},{y:.2f}").encode())
    series = read(packed[:-40])
    np.testing.assert_array_equal(series.values, Y[: len(series)])
    assert "stops short" in series.notes[-1]


@pytest.mark.parametrize("layout", ["{:.6f}", "{:.6e}", "{!r}"])
def test_no_cut_leaves_a_wrong_value(layout):
    values = [float(layout.format(x)) for x in np.random.default_rng(2).normal(size=40).tolist()]
    content = table(lambda i: f"{i / 2:.2f} " + layout.format(values[i]), count=40)
    for end in range(content.rindex("\n", 0, -1) + 1, len(content) + 1):
        series = read(content[:end])
        np.testing.assert_allclose(series.values, values[: len(series)], rtol=1e-11)
        assert len(series) == 40 if end >= len(content) - 1 else len(series) >= 39


def spoilt(line, header="t,y", row="{t},{y}"):
    return table(lambda i: line if i == 30 else row.format(t=i / 2, y=Y[i]), header)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("t,y\n", {}, "no rows of numbers"),
        ("Dear reader,\nno table here.\n", {}, "no rows of numbers"),
        (bytes(range(256)) * 9, {}, "neither a text table nor"),
        (table("{t}", "time"), {}, r"no column holds a signal.*--time none"),
        (table("{t},", "t,y"), {"column": "y"}, "only gaps"),
        (table("{t},{y} or so"), {}, r"1 \('y'\) is text"),
        (table("{t},{y},{y}", "t,u,v"), {}, r"several.*1 \('u'\), 2 \('v'\).*--column"),
        (table("{t},{y}"), {"column": 0}, r"holds the time.*count from 0"),
        (table("{t},{y}"), {"column": 2}, r"no column 2; .*0 \('t'\), 1 \('y'\)"),
        (table("{t},{y}"), {"time": "when"}, "no column 'when'"),
        (table("{t},{y},x", "t,y,z"), {"column": "z"}, "holds text"),
        (table("week {i},{y}", "date,y"), {}, r"0 \('date'\) holds no times.*--dt"),
        (table("{i},{y:.2f}").replace(".", ","), {"column": "y"}, "comma marked the decimals"),
        (table("{y:.1f}", "").replace(".", ","), {}, "several.*--decimal"),
        (table(lambda i: f"{i + 1e9 * (i > 9)} {Y[i]}", ""), {}, "leaps.*column 0 is not the time"),
        ("Date,u\n19580307,1\n-1e308,0\n19580305,2\n19580304,1\n", {}, "line 3 is -1e"),
        (spoilt("15,about 3"), {}, r"line 32 has 'about 3' in column 1 \('y'\).*--missing"),
        ("a,u\ninf\ninf\n99991\n-1e308,0\n", {}, "line 2 "),
        ("2,255\n-1e3081,55\n", {}, "several columns"),
        (spoilt("15,-inf"), {}, "line 32 has '-inf'"),
        (spoilt("15,1e999"), {}, "line 32 has '1e999'"),
        (spoilt("15,1_0"), {}, "line 32 has '1_0'"),
        (spoilt("15 (3.5)", "t y", "{t} {y}"), {}, r"line 32 has '\(3.5\)'"),
        (spoilt("15;3,5", "t;y", "{t};{y}"), {}, r"line 32 has '3,5'.*--decimal"),
        (spoilt("15,1,234.5"), {}, "line 32 has 3 cells, where the table has 2"),
        (spoilt("15 3", "t u v", "{t} {y} {y}"), {"column": 1}, "line 32 has 2 cells"),
        (spoilt(",3"), {}, "line 32 has '' for its time"),
        (spoilt("oops", "y", "{y}"), {}, "line 32 has 'oops'"),
        (spoilt("3,20"), {}, r"turns back at line 32 \(14.5, then 3\) for one row only"),
        (table(lambda i: f"{i},{Y[i]}" + ",1" * (i > 110)), {}, "line 113 has 3 cells"),
        (
            table(lambda i: f"2023-02-{i + 1:02},{Y[i]}", count=31),
            {},
            "line 30 is not in the calendar",
        ),
    ],
    ids=lambda value: value[:36] if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_cause(content, options, message):
    with pytest.raises(ValueError, match=message):
        read(content, **options)


def test_arguments_are_checked():
    for options in (
        {"column": 1.5},
        {"column": []},
        {"time": True},
        {"missing": {}},
        {"day_first": "y"},
    ):
        with pytest.raises(TypeError, match=next(iter(options))):
            read(table("{t},{y}"), **options)
    with pytest.raises(TypeError, match="file name"):
        ks.read(0)


def test_damage_gives_a_series_or_a_message():
    rows = [["t", "u", "v", "w"], *([f"{i}.5", "1.25", f"-{i % 3}.5", "3.5"] for i in range(22))]
    survived = []

    @example(form="commas", edits=[(12, 1, b"7")])
    @given(
        form=st.sampled_from(sorted(FORMS)),
        edits=st.lists(
            st.tuples(st.integers(0, 400), st.integers(0, 9), st.binary(max_size=4)), max_size=4
        ),
    )
    def damage(form, edits):
        whole = written(form, rows)
        content = bytearray(whole)
        for place, length, filling in edits:
            content[place : place + length] = filling
        try:
            series = read(bytes(content), "all")
        except ValueError:
            assert content != whole
            return
        assert 0 < series.dt < np.inf
        assert not np.isinf(series.values).any()
        survived.append(content != whole)

    damage()
    assert any(survived)


@pytest.mark.parametrize("end", ["40 1.\n", "40 1.", "40 1 inf\n", "40 1\nRestarting\nt x y\n"])
def test_a_restart_covers_the_damaged_end_of_a_run(end):
    lines = table("{t} 1.5 {y}", "t x y").splitlines(keepends=True)
    series = read("".join([*lines[:81], end, *lines[61:]]), "y")
    np.testing.assert_array_equal(series.values, Y)
    assert "line 82" in series.notes[0]


def test_damage_that_no_restart_covers_is_refused():
    lines = table("{t} 1.5 {y}", "t x y").splitlines(keepends=True)
    lines[81] = "40 1.\n"
    for order in (1, -1):
        with pytest.raises(ValueError, match="has 2 cells"):
            read("".join([lines[0], *lines[1:][::order]]), "y")
