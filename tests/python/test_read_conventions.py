"""Names, units and steps that a file states in a less usual place."""

import numpy as np
import pytest
from scipy.io import savemat

import koopspec as ks

VALUES = np.cos(np.arange(60.0)).round(3)


def table(tmp_path, above, row):
    path = tmp_path / "table.txt"
    lines = [*above, *(row.format(t=i / 4, u=u) for i, u in enumerate(VALUES))]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def test_a_header_between_bars_names_rows_between_blanks(tmp_path):
    above = ["|   BJD |  flux |", "| double | double |", "|  days |   mag |"]
    series = ks.read(table(tmp_path, above, "  {t}   {u}"))
    np.testing.assert_array_equal(series.values, VALUES)
    assert (series.names, series.dt, series.value_unit) == (("flux",), 0.25, "mag")


def test_the_key_of_a_setting_may_be_abbreviated(tmp_path):
    series = ks.read(table(tmp_path, ["SAMP_FREQ = 40", "####-----"], "{u}"))
    assert (series.dt, series.time_unit) == (0.025, "s")


@pytest.mark.parametrize("unit", [" V", "℃", "% humidity"])
def test_cells_may_all_bear_one_unit(tmp_path, unit):
    series = ks.read(table(tmp_path, ["time,u"], "{t},{u}" + unit))
    np.testing.assert_array_equal(series.values, VALUES)
    assert (series.dt, series.value_unit) == (0.25, unit.strip())


def test_a_cell_in_another_unit_is_not_taken_for_its_number(tmp_path):
    path = table(tmp_path, ["time,u"], "{t},{u} V")
    path.write_text(path.read_text().replace(f"{VALUES[30]} V", "154 mV"))
    with pytest.raises(ValueError, match=r"bare numbers|154 mV"):
        ks.read(path)


def test_cells_with_a_unit_are_labels_beside_bare_numbers(tmp_path):
    series = ks.read(table(tmp_path, ["time,depth,u"], "{t},10 m,{u}"))
    assert series.names == ("u",)


def test_a_timer_is_the_time_only_if_it_rises_evenly(tmp_path):
    savemat(path := tmp_path / "pulse.mat", {"pulse": VALUES, "timer": 8.0 * np.arange(60)})
    series = ks.read(path)
    assert (series.names, series.dt) == (("pulse",), 8)
    savemat(path, {"pulse": VALUES, "timer": VALUES**2})
    assert ks.read(path, column="all").names == ("pulse", "timer")


def test_a_choice_of_sheet_is_offered_only_if_there_is_one(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Nothing was measured"])
    short = book.create_sheet("short")
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(ValueError, match=r"none of the sheets .* one number to a cell$"):
        ks.read(path)
    for value in VALUES[:6]:
        short.append([value])
    book.save(path)
    np.testing.assert_array_equal(ks.read(path).values, VALUES[:6])


def test_the_time_of_day_may_come_before_the_date(tmp_path):
    rows = (f"{i % 24:02}:30:00 {14 + i // 24}/6/2021,{u}℃\n" for i, u in enumerate(VALUES))
    (path := tmp_path / "log.csv").write_text("".join(rows), encoding="utf-8")
    series = ks.read(path)
    np.testing.assert_array_equal(series.values, VALUES)
    assert (series.dt, series.time_unit, series.time[0]) == (
        1,
        "h",
        np.datetime64("2021-06-14T00:30"),
    )
