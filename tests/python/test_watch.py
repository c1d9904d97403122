"""`koopspec watch`, with a solver that writes between its looks."""

import json

import numpy as np
import pytest

from koopspec._cli import _watch, main
from koopspec.io import GrowingHistory, check_options

HEADER = b"# Force coefficients\n# Time\tCd\tCl\n"
T = np.cumsum(0.1 + 0.04 * np.sin(np.arange(4000)))
DRAG = 1.3 + np.exp(-T / 5) + 0.05 * np.cos(2.2 * T)


def lines(first, end, drag=DRAG):
    rows = zip(T[first:end], drag[first:end], strict=True)
    return "".join(f"{t:.10g}\t{cd:.10e}\t{np.sin(1.1 * t):.10e}\n" for t, cd in rows).encode()


def append(path, text):
    with path.open("ab") as file:
        file.write(text)


def watch(capsys, *arguments):
    try:
        status = main(["watch", *map(str, arguments)])
    except SystemExit as stop:
        status = stop.code
    return status, *capsys.readouterr()


def following(*patterns, column="Cd"):
    options = check_options(column, None, None, (), None, None, None, None)
    history = GrowingHistory(list(map(str, patterns)), options)
    return lambda: [
        row for _, s in history.new_steps() for row in zip(s.times, s.values[:, 0], strict=True)
    ]


def test_it_follows_half_written_lines_and_exits_on_convergence(tmp_path, capsys, monkeypatch):
    path, text = tmp_path / "coefficient.dat", HEADER + lines(0, 4000)
    cuts = [0, 9, 40, 60, 500, *range(3001, len(text), 3001)]
    pieces = (text[a:b] for a, b in zip(cuts, cuts[1:], strict=False))  # noqa: RUF007
    monkeypatch.setattr(_watch.time, "sleep", lambda _: append(path, next(pieces)))
    status, out, _ = watch(capsys, path, "--column", "Cd,Cl", "--tolerance", "0.1%,inf", "--json")
    states = [json.loads(line) for line in out.splitlines()]
    assert status == 0
    assert (states[0]["stage"], states[-1]["stage"]) == ("starting", "converged")
    assert states[-1]["names"] == ["Cd", "Cl"]
    assert states[-1]["average"]["value"][0] == pytest.approx(1.3, rel=1e-3)
    assert states[-1]["time"] < T[2000]


def test_each_row_is_read_once_through_restarts(tmp_path):
    path = tmp_path / "0" / "forces.dat"
    new_rows = following(tmp_path / "*" / "forces.dat")
    assert new_rows() == []
    path.parent.mkdir()
    append(path, HEADER + lines(0, 200))
    assert len(new_rows()) == 200
    assert new_rows() == []
    for text, first, end in [
        (lines(200, 201), 200, 201),
        (HEADER + lines(150, 300), 150, 300),
        (lines(0, 50), 0, 50),
    ]:
        append(path, text)
        np.testing.assert_allclose(new_rows(), np.column_stack([T, DRAG])[first:end], rtol=1e-9)
    path.write_bytes(HEADER + lines(0, 900, DRAG + 1))
    np.testing.assert_allclose(np.transpose(new_rows())[1], DRAG[:900] + 1)
    for folder, first in (("100", 1000), ("80", 800)):
        (tmp_path / folder).mkdir()
        append(tmp_path / folder / "forces.dat", HEADER + lines(first, first + 200))
    np.testing.assert_allclose(np.transpose(new_rows())[0], T[800:1200], rtol=1e-9)


@pytest.mark.parametrize("restart", [HEADER, b"", b"\n"])
@pytest.mark.parametrize("lost", [3, 20, 40])
def test_a_line_cut_short_by_a_kill_is_passed_over(tmp_path, capsys, monkeypatch, restart, lost):
    path = tmp_path / "forces.dat"
    append(path, HEADER + lines(0, 100)[:-lost])
    pieces = iter([restart + lines(80, 83), lines(83, 3000)])
    monkeypatch.setattr(_watch.time, "sleep", lambda _: append(path, next(pieces)))
    status, out, err = watch(capsys, path, "--column", "Cd", "--tolerance", "0.002")
    assert status == 0, (out, err)
    assert "converged; Cd = 1.30" in out or "converged; Cd = 1.299" in out


def test_rows_without_times_are_counted(tmp_path):
    path = tmp_path / "drag.txt"
    new_rows, found = following(path, column=None), []
    for piece in np.array_split(DRAG[:600], 6):
        append(path, "".join(f"{value}\n" for value in piece).encode())
        found += new_rows()
    np.testing.assert_array_equal(found, np.column_stack([np.arange(600), DRAG[:600]]))


@pytest.mark.parametrize("word", ["nan", "-nan", "inf", "-Infinity", "*******", "1e+308"])
def test_a_blow_up_has_its_own_status(tmp_path, capsys, word):
    path = tmp_path / "forces.dat"
    append(path, HEADER + lines(0, 3000) + f"{T[3000]:.10g}\t{word}\t0\n".encode())
    status, out, _ = watch(capsys, path, "--column", "Cd", "--tolerance", "1%")
    assert (status, out.split(";")[0]) == (4, f"t = {T[3000]:.10g}: blown up")


def test_a_file_that_stops_growing_has_its_own_status(tmp_path, capsys):
    path = tmp_path / "forces.dat"
    append(path, HEADER + lines(0, 3000))
    status, out, err = watch(capsys, path, "--column", "Cd", "--tolerance", "1e-9", "--timeout", 0)
    assert status == 3
    assert "settled; Cd = " in out
    assert "has not converged" in err


@pytest.mark.parametrize(
    ("name", "flags", "words"),
    [
        ("absent.dat", ["--tolerance", "1"], "does not exist"),
        ("forces.dat", ["--tolerance", "1", "--column", "Cm"], "Cm"),
        ("forces.dat", ["--tolerance", "1,2", "--column", "Cd"], "2 values for 1 column"),
        ("forces.dat", ["--tolerance", "0%"], "not a positive"),
    ],
)
def test_bad_input_is_refused(tmp_path, capsys, name, flags, words):
    append(tmp_path / "forces.dat", HEADER + lines(0, 100))
    status, _, err = watch(capsys, tmp_path / name, *flags, "--timeout", 0)
    assert status == 2
    assert words in err
