"""The koopspec command, from files to its printed and written results."""

import csv
import gzip
import io
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest
from table_forms import written

import koopspec as ks
from koopspec import _cli
from koopspec._cli import _analyze

pytestmark = pytest.mark.usefixtures("no_false_alarms")

N = np.arange(600)
U, V = 2 * np.cos(2 * np.pi * 0.1 * N), np.cos(2 * np.pi * 0.23 * N)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in a scratch folder that holds run.csv, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    table = np.column_stack([0.5 * N, U, V])
    np.savetxt("run.csv", table, delimiter=",", header="time (s),u (m/s),v (K)", comments="")

    def call(*arguments, status=0):
        try:
            code = _cli.main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        assert code == status, err
        if status == 2:
            assert not out
            assert err.startswith("koopspec: error: ")
            assert err.count("\n") == 1
            return err
        return out

    return call


def atoms_of(output):
    return np.array([[a["frequency"], a["amplitude"]] for a in json.loads(output)["atoms"]])


def nearest(atoms, frequency):
    return atoms[np.abs(atoms[:, 0] - frequency).argmin()]


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def test_elnino(run, repository):
    path = repository / "examples/data/elnino.dat"
    atoms = atoms_of(run("analyze", path, "--column", "NINO1+2", "--json"))
    np.testing.assert_allclose(atoms[:2, 0], [1, 2], atol=2e-3)
    assert atoms[0, 1] == pytest.approx(2.76, rel=0.03)
    assert atoms[1, 1] == pytest.approx(0.34, rel=0.15)
    assert not len(atoms_of(run("analyze", path, "--column", 3, "--dt", "1/12", "--json")))

    rows = [line.split() for line in path.read_text().splitlines()]
    with open("other.txt", "wb") as file:
        file.write(written("decimal commas, semicolons", rows))
    np.testing.assert_array_equal(
        atoms_of(run("analyze", "other.txt", "--column", 2, "--json")), atoms
    )


def test_co2_and_sunspots(run, repository):
    data = repository / "examples/data"
    atoms = atoms_of(run("analyze", data / "co2.csv", "--detrend", 2, "--json")) * [365.25, 1]
    np.testing.assert_allclose(nearest(atoms, 1), [1, 2.81], rtol=0.05)
    np.testing.assert_allclose(nearest(atoms, 2), [2, 0.76], rtol=0.05)
    assert not len(atoms_of(run("analyze", data / "sunspots_monthly.dat", "--json")))


def test_honolulu(run, shared_data):
    atoms = atoms_of(run("analyze", shared_data / "HNL2010.asc", "--json")) / [24, 1]
    tides = {0.0805114: 175.7, 0.0417807: 155.7, 0.0387307: 86.4, 0.0833333: 52.4}
    for frequency, amplitude in tides.items():
        assert nearest(atoms, frequency)[0] == pytest.approx(frequency, abs=1e-5)
        assert nearest(atoms, frequency)[1] == pytest.approx(amplitude, rel=0.03, abs=2)


def test_cavity(run, shared_data):
    path = shared_data / "cavity_obs.mat"
    atoms = atoms_of(run("analyze", path, "--column", "obs_raw_Re13k", "--dt", 0.5, "--json"))
    assert nearest(atoms * 2 * np.pi, 1)[0] == pytest.approx(1.0042, abs=1e-3)


def test_growing_wake(run, shared_data):
    path = shared_data / "openfoam_cylinder_probes_U"
    result = json.loads(run("analyze", path, "--column", "probe0_y", "--json"))
    assert (result["dt"], result["samples"]) == (0.25, 260)
    assert "grows, by the factor e in" in " ".join(result["notes"])


def test_json_is_the_spectrum_and_nothing_else(run):
    expected = ks.analyze(ks.read("run.csv", "u"), order=50, detrend="linear", false_alarm=0.05)
    flags = ("--order", 50, "--detrend", "linear", "--false-alarm", 0.05, "--atoms", "a.csv")
    assert (
        json.loads(run("analyze", "run.csv", "--column", "u", "--json", *flags))
        == expected.to_dict()
    )


def test_several_columns_and_files(run):
    shutil.copy("run.csv", "again.csv")
    results = json.loads(run("analyze", "run.csv", "again.csv", "--column", "all", "--json"))
    found = [(r["file"], r["value_unit"], round(r["atoms"][0]["frequency"], 6)) for r in results]
    assert found == [
        (file, unit, f)
        for file in ("run.csv", "again.csv")
        for unit, f in [("m/s", 0.2), ("K", 0.46)]
    ]
    printed = run("analyze", "run.csv", "again.csv", "--column", "u")
    assert "==> again.csv <==\nKoopman spectrum of u (m/s)" in printed
    joint = json.loads(run("analyze", "run.csv", "--column", "u,v", "--joint", "--json"))
    assert [len(atom["mode"]) for atom in joint["atoms"]] == [2, 2]


def test_csv_outputs_keep_names_as_text(run):
    noise = np.random.default_rng(0).normal(size=N.size)
    np.savetxt(
        "odd.csv",
        np.column_stack([U + noise, V]),
        delimiter=",",
        header="=1+1,<b>$x_1$^$",
        comments="",
    )
    out = run(
        "analyze",
        "odd.csv",
        "--column",
        "all",
        "--atoms",
        "-",
        "--density",
        "d.csv",
        "--plot",
        "p.svg",
    )
    atoms = list(csv.DictReader(io.StringIO(out)))
    assert [row["column"] for row in atoms] == ["'=1+1", "<b>$x_1$^$"]
    assert [float(row["frequency"]) for row in atoms] == pytest.approx([0.1, 0.23], abs=1e-3)
    with open("d.csv") as file:
        density = [float(row["density"]) for row in csv.DictReader(file) if "1+1" in row["column"]]
    assert np.mean(density) == pytest.approx(2, rel=0.25)
    assert sorted(name for name in os.listdir() if name.endswith("svg")) == ["p-0.svg", "p-1.svg"]


def test_checkpoint_and_saved_spectrum(run):
    accumulator = ks.MomentAccumulator(100)
    accumulator.update(U)
    accumulator.save("state")
    atoms = atoms_of(run("analyze", "state", "--dt", 0.5, "--json", "--plot", "p.png"))
    np.testing.assert_allclose(atoms[0], [0.2, 2], rtol=0.01)
    with open("p.png", "rb") as file:
        assert file.read(4) == b"\x89PNG"
    with open("state.gz", "wb") as file:
        file.write(gzip.compress(accumulator.to_bytes()))
    np.testing.assert_array_equal(
        atoms_of(run("analyze", "state.gz", "--dt", 0.5, "--json")), atoms
    )
    assert "has no columns" in run("analyze", "state", "--column", 1, status=2)
    os.truncate("state", 100)
    assert "state" in run("analyze", "state", status=2)
    spec = ks.analyze(U)
    spec.save("result")
    assert run("analyze", "result") == f"{spec}\n"


def test_project_writes_beside_the_stamps(run):
    days = np.datetime64("2020-01-01") + N
    with open("days.csv", "w") as file:
        file.write("date,-level\n" + "".join(f"{days[i]},{U[i] + V[i]}\n" for i in N if i != 300))
    run(
        "project",
        "days.csv",
        "--band",
        0.05,
        "3/20",
        "--order",
        40,
        "--window",
        "hann",
        "-o",
        "out.csv",
    )
    with open("out.csv") as file:
        header, *rows = rows_of(file.read())
    assert header == ["date", "'-level"]
    assert [row[0] for row in rows] == list(map(str, np.delete(days, 300)))
    np.testing.assert_allclose([float(row[1]) for row in rows[50:250]], U[50:250], atol=0.01)
    assert rows[0][1] == rows[300][1] == "nan"


def test_project_signed_line(run):
    header, *rows = rows_of(
        run("project", "run.csv", "--column", 1, "--line", "-1/5", "--signed", "--order", 100)
    )
    assert header == ["time (s)", "u (m/s)_real", "u (m/s)_imag"]
    table = np.array(rows, float)[:400]
    np.testing.assert_array_equal(table[:, 0], 0.5 * N[:400])
    np.testing.assert_allclose(
        table[:, 1] + 1j * table[:, 2], np.exp(-0.2j * np.pi * N[:400]), atol=0.02
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give a command"),
        ("analyze", "required: FILE"),
        ("analyze absent.csv", "absent.csv: No such file"),
        ("analyze .", ".: "),
        ("analyze run.csv", "'v (K)'); choose by name or index, or 'all', with --column"),
        ("analyze run.csv --col 1", "unrecognized arguments: --col"),
        ("analyze run.csv --column 0", "or pass --time none to"),
        ("analyze run.csv --column 1 --order 600", "order=600 needs more than 600 samples"),
        ("analyze run.csv --column 1 --order -3", "order=-3"),
        ("analyze run.csv --column 1 --order 2.5", "--order: invalid int value: '2.5'"),
        ("analyze run.csv --column 1 --dt -1", "dt=-1 is not allowed"),
        ("analyze run.csv --column 1 --dt 1/0", "dt=1/0 is not allowed"),
        ("analyze run.csv --column 1 --detrend cubic", "constant, linear, none or a degree"),
        ("analyze run.csv --column 1 --missing -1e30 --false-alarm 2", "between 0 and 1"),
        ("analyze run.csv --column 1 --json --atoms -", "only one of"),
        ("analyze run.csv --column 1 --atoms a.csv --density ./a.csv", "two outputs"),
        ("analyze run.csv --column 1 --atoms absent/a.csv", "does not exist"),
        ("analyze run.csv --column 1 --atoms .", "is a folder"),
        ("analyze run.csv absent.csv --column 1 --atoms a.csv", "absent.csv"),
        ("analyze run.csv --column 1 --atoms ./run.csv", "never overwritten"),
        ("analyze run.csv --column 1 --plot run.csv", "never overwritten"),
        ("project run.csv --column 1", "--band LOW HIGH or --line F"),
        ("project run.csv --column 1 --band 0.5 3", "Nyquist"),
        ("project run.csv --column 1 --line 0.2 --output run.csv", "never overwritten"),
    ],
)
def test_mistakes_get_one_message_and_write_nothing(run, tmp_path, arguments, message):
    before = (tmp_path / "run.csv").read_bytes()
    assert message in run(*arguments.split(), status=2)
    assert os.listdir() == ["run.csv"]
    assert (tmp_path / "run.csv").read_bytes() == before


@pytest.mark.skipif(os.name == "nt", reason="making links needs a privilege")
def test_no_other_name_of_the_input_is_overwritten(run, monkeypatch):
    os.symlink("run.csv", "soft.csv")
    os.link("run.csv", "hard.csv")
    for name in ("soft.csv", "hard.csv"):
        assert "never overwritten" in run("analyze", "run.csv", "--atoms", name, status=2)
    with open("run.csv") as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "never overwritten" in run("analyze", "-", "--atoms", "run.csv", status=2)


@pytest.mark.skipif(os.name == "nt", reason="has no /dev/fd")
def test_a_log_behind_a_descriptor_is_appended_to(run, tmp_path, monkeypatch):
    (tmp_path / "log").write_text("earlier\n")
    with open("log", "a") as log, monkeypatch.context() as patch:
        os.symlink(f"/dev/fd/{log.fileno()}", "stdout")
        patch.setattr(sys, "stdout", log)
        run("analyze", "run.csv", "--column", 1, "--atoms", "stdout")
        assert "also standard output" in run("analyze", "run.csv", "--atoms", "log", status=2)
    text = (tmp_path / "log").read_text()
    assert text.startswith("earlier\nfrequency,period")
    assert "\nKoopman spectrum of u" in text


def test_inspect_shows_what_was_understood(run, tmp_path):
    rows = "".join(f"2024-01-{day:02};a;{day % 3},5;{day % 2}\n" for day in (1, 2, 3, 5, 6, 7))
    (tmp_path / "a.csv").write_text(f"Pier\ndate;site;level (m);\x1bflag\n{rows}End\n")
    assert run("inspect", "a.csv").splitlines()[:12] == [
        "a.csv: text, separated by semicolons, with rows from line 3",
        "",
        "  index  name       unit  holds    role",
        "  0      date       -     dates    time",
        "  1      site       -     text     -",
        "  2      level (m)  m     numbers  signal",
        "  3       flag      -     numbers  signal",
        "",
        "Time:    from 2024-01-01 to 2024-01-07",
        "Step:    1 day",
        "Samples: 7, in 2 channels",
        "Gaps:    2 of 14 values",
    ]
    found = json.loads(run("inspect", "a.csv", "--column", "level", "--json"))
    assert [column["role"] for column in found["columns"]] == ["time", None, "signal", None]
    assert (found["version"], found["gaps"], found["findings"][0]) == (1, 1, "rows_skipped")
    np.savez("a.npz", u=U, v=V[:9])
    assert "Choose a signal with --column" in run("inspect", "a.npz")


def test_inspect_shows_the_columns_of_a_file_that_it_cannot_read(run, capsys):
    assert _cli.main(["inspect", "run.csv", "--column", "w"]) == 2
    out, err = capsys.readouterr()
    assert "u (m/s)" in out
    assert "no column 'w'" in err


def test_interrupted_output_leaves_the_earlier_file(run, tmp_path, monkeypatch):
    def interrupt(spec):
        raise KeyboardInterrupt

    (tmp_path / "a.csv").write_text("earlier")
    monkeypatch.setattr(_analyze, "_atom_columns", interrupt)
    run("analyze", "run.csv", "--column", 1, "--atoms", "a.csv", status=130)
    assert (tmp_path / "a.csv").read_text() == "earlier"
    assert sorted(os.listdir()) == ["a.csv", "run.csv"]


def test_missing_extra_is_named(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "koopspec[plot]" in run("analyze", "run.csv", "--plot", "p.png", status=2)


def test_version_and_cmake_folder(run, tmp_path, monkeypatch):
    assert run("--version") == f"koopspec {ks.__version__}\n"
    monkeypatch.setattr(ks._core, "__file__", str(tmp_path / "_core.so"))
    assert "no CMake package" in run("--cmake-dir", status=2)
    (folder := tmp_path / "lib/cmake/koopspec").mkdir(parents=True)
    assert run("--cmake-dir") == f"{folder}\n"


@pytest.mark.parametrize("command", ["analyze", "project", "inspect"])
def test_the_examples_in_the_help_parse(run, command):
    examples = run(command, "--help").partition("examples:\n")[2].splitlines()
    assert len(examples) >= 2
    for example in examples:
        assert (
            _cli.build_parser().parse_args(example.partition("koopspec ")[2].split()).command
            == command
        )


def test_module_reads_standard_input_in_an_ascii_locale():
    table = "t;höhe\n" + "".join(f"{i};{value}\n" for i, value in enumerate(U))
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    command = [sys.executable, "-m", "koopspec", "analyze", "-"]
    printed = subprocess.check_output(command, input=table.encode("utf-16"), env=environment)
    assert rb"Koopman spectrum of h\xf6he" in printed
    assert b"1 atom" in printed
