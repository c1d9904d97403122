"""Fields as solvers write them, and their modes on the mesh."""

import json
import os

import numpy as np
import pytest
import pyvista as pv

import koopspec as ks
from koopspec._cli import main

FREQUENCY = 0.731
TIMES = 0.1 * np.arange(40)
EDGES = np.array([0, 1, 3, 7.0]), np.array([0, 0.5, 2.0]), np.array([0, 2.0])
VOLUMES = np.einsum("i,j,k->kji", *map(np.diff, EDGES)).ravel()


def mode_of(places, components=3):
    return np.exp(1j * np.arange(places * components)).reshape(places, components) + 0.5


def flow(t, places):
    return 2 + (mode_of(places) * np.exp(2j * np.pi * FREQUENCY * t)).real


def box(suffix=".vtu"):
    grid = pv.RectilinearGrid(*EDGES)
    if suffix == ".vti":
        return pv.ImageData(dimensions=grid.dimensions)
    if suffix == ".vtp":
        return pv.Plane(i_size=3, j_size=4, i_resolution=3, j_resolution=2)
    if suffix == ".vts":
        return grid.cast_to_structured_grid()
    return grid if suffix == ".vtr" else grid.cast_to_unstructured_grid()


def snapshot(t, suffix=".vtu"):
    mesh = box(suffix)
    mesh.clear_data()
    mesh.cell_data["U"] = flow(t, mesh.n_cells)
    mesh.point_data["p"] = flow(t, mesh.n_points)[:, 0]
    return mesh


def write_series(folder, times=TIMES, suffix=".vtu", stamped=False, **options):
    """Write flow_0, flow_1 and so on, which are out of order as text."""
    paths = [folder / f"flow_{i}{suffix}" for i in range(len(times))]
    for t, path in zip(times, paths, strict=True):
        mesh = snapshot(t, suffix)
        if stamped:
            mesh.field_data["TimeValue"] = [t]
        mesh.save(path, **options)
    return paths


def write_pvd(folder, entries):
    rows = "".join(
        f'<DataSet timestep="{t}" part="{part}" file="{path.name}"/>\n' for t, part, path in entries
    )
    path = folder / "flow.pvd"
    path.write_text(f'<VTKFile type="Collection"><Collection>\n{rows}</Collection></VTKFile>')
    return path


def indexed(folder, times=TIMES):
    paths = write_series(folder, times)
    return write_pvd(folder, [(t, 0, path) for t, path in zip(times, paths, strict=True)]), paths


def expected(times=TIMES, places=6):
    return np.array([flow(t, places) for t in times])


def codes(field):
    return [note.code for note in field.notes]


@pytest.fixture(scope="module")
def pvd(tmp_path_factory):
    return indexed(tmp_path_factory.mktemp("flow"))[0]


class TestVtkSeries:
    def test_index_folder_pattern_and_list_agree(self, pvd):
        files = sorted(pvd.parent.glob("*.vtu"))
        for path, dt in [
            (pvd, None),
            (pvd.parent, None),
            (pvd.parent / "*.vtu", 0.1),
            (files, 0.1),
        ]:
            field = ks.read(path, "U", dt=dt)
            np.testing.assert_array_equal(field, expected())
            assert field.dt == pytest.approx(0.1)
            np.testing.assert_allclose(field.weights, VOLUMES[:, None])
        assert repr(field) == "<Field 'U' on 6 cells, 40 steps>"

    @pytest.mark.parametrize(
        ("suffix", "size"), [(".vtk", 28), (".vtr", 28), (".vts", 28), (".vti", 6), (".vtp", 12)]
    )
    def test_each_kind_of_mesh_with_times_in_the_files(self, tmp_path, suffix, size):
        write_series(tmp_path, 5 + TIMES[:12], suffix, stamped=True)
        for name in ("U", "p"):
            field = ks.read(tmp_path, name)
            np.testing.assert_allclose(field.time, 5 + TIMES[:12])
            assert field.weights.sum() == pytest.approx(size)
            assert field.mesh.array_names == [name]
            assert not field.notes
        np.testing.assert_array_equal(field, expected(5 + TIMES[:12], field.mesh.n_points)[..., 0])

    def test_weights_of_points_are_the_trapezoidal_rule(self, pvd):
        rules = [np.convolve(np.diff(edges), [0.5, 0.5]) for edges in EDGES]
        np.testing.assert_allclose(
            ks.read(pvd, "p").weights, np.einsum("i,j,k->kji", *rules).ravel()
        )

    def test_times_from_the_names_of_folders(self, tmp_path):
        times = 8 + 0.25 * np.arange(12)
        for t in times:
            (tmp_path / f"{t:g}").mkdir()
            snapshot(t).save(tmp_path / f"{t:g}" / "plane2.vtu")
        field = ks.read(tmp_path, "U")
        np.testing.assert_array_equal(field, expected(times))
        assert (field.dt, field.time[0], codes(field)) == (0.25, 8, ["times_from_names"])

    def test_a_series_file_of_blocks_gives_the_volume_and_the_finer_times(self, tmp_path):
        times, files = 1000 + np.arange(12) / 3, []
        for i, t in enumerate(times):
            volume = snapshot(t)
            volume.field_data["TimeValue"] = [t]
            pv.MultiBlock({"internal": volume, "wall": snapshot(0, ".vtp")}).save(
                tmp_path / f"run_{i}.vtm"
            )
            files.append({"name": f"run_{i}.vtm", "time": float(f"{t:g}")})
        (tmp_path / "run.vtm.series").write_text(json.dumps({"files": files}))
        field = ks.read(tmp_path, "U")
        np.testing.assert_array_equal(field, expected(times))
        assert field.dt == pytest.approx(1 / 3, rel=1e-9)

    def test_parts_are_joined_and_ghost_cells_weigh_nothing(self, tmp_path):
        entries = []
        for i, t in enumerate(TIMES):
            for part, cells in enumerate([[0, 1, 2, 3], [3, 4, 5]]):
                piece = snapshot(t).extract_cells(cells)
                piece.cell_data["vtkGhostType"] = np.uint8([part and c == 3 for c in cells])
                piece.save(path := tmp_path / f"flow_{part}_{i}.vtu")
                entries.append((t, part, path))
        field = ks.read(write_pvd(tmp_path, entries), "U")
        cells = [0, 1, 2, 3, 3, 4, 5]
        np.testing.assert_array_equal(field, expected()[:, cells])
        assert field.weights.sum() == pytest.approx(VOLUMES.sum())
        found = ks.analyze(field).atoms.mode[0].reshape(-1, 3)
        np.testing.assert_allclose(found, mode_of(6)[cells], atol=1e-7)

    def test_choosing_arrays_and_components(self, pvd):
        np.testing.assert_array_equal(ks.read(pvd, "U[1]"), expected()[..., 1])
        np.testing.assert_array_equal(ks.read(pvd, "U[2],U[0]"), expected()[..., [2, 0]])
        for column, message in [
            (None, r"hold 0 \('U'\), 1 \('p'\); choose"),
            ("T", "no column 'T'"),
            ("U[3]", "no component 3"),
            (["U", "p"], "some on points"),
        ]:
            with pytest.raises(ValueError, match=message):
                ks.read(pvd, column)

    def test_uneven_times_are_resampled_as_any_record_is(self, tmp_path):
        times = np.cumsum(np.random.default_rng(0).uniform(0.04, 0.08, 150))
        times = np.delete(times, range(70, 80))
        field = ks.read(indexed(tmp_path, times)[0], "U")
        table = tmp_path / "table.csv"
        rows = np.c_[times, expected(times)[:, 2, 1]]
        np.savetxt(table, rows, delimiter=",", header="time,u", comments="")
        np.testing.assert_allclose(field.values[:, 2, 1], ks.read(table), atol=1e-12)
        hole = (times[70] - times[69]) / field.dt
        assert np.isnan(field.values[:, 0, 0]).sum() == pytest.approx(hole, abs=1.1)
        found = ks.analyze(field).atoms.mode[0].reshape(6, 3)
        shift = np.exp(2j * np.pi * FREQUENCY * times[0])
        np.testing.assert_allclose(found, mode_of(6) * shift, atol=1e-4)

    def test_steps_before_the_start_are_never_opened(self, tmp_path):
        index, paths = indexed(tmp_path)
        pv.Sphere().cast_to_unstructured_grid().save(paths[3])
        field = ks.read(index, "U")
        spec = ks.analyze(field, start=1)
        assert (spec.start, spec.atoms.frequency[0]) == pytest.approx((1, FREQUENCY))
        with pytest.raises(ValueError, match=r"mesh changes.*24 points.*flow_3.vtu 842 points"):
            ks.analyze(field)


class TestFaults:
    @pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
    @pytest.mark.parametrize("binary", [True, False])
    def test_a_step_cut_anywhere_is_whole_or_a_gap(self, tmp_path, capfd, suffix, binary):
        paths = write_series(tmp_path, TIMES[:6], suffix, binary=binary)
        whole, data = ks.read(tmp_path, "p").values, paths[3].read_bytes()
        for size in [*range(0, len(data), len(data) // 12), *range(len(data) - 12, len(data), 3)]:
            paths[3].write_bytes(data[:size])
            field = ks.read(tmp_path, "p")
            if "steps_skipped" in codes(field):
                assert np.isnan(field.values[3]).all()
                assert "flow_3" in field.notes[0]
            else:
                np.testing.assert_array_equal(field, whole)
        assert not capfd.readouterr().err

    def test_missing_first_middle_and_last_steps(self, tmp_path):
        index, paths = indexed(tmp_path)
        for step in (0, 17, 39):
            paths[step].unlink()
        field, values = ks.read(index, "U"), expected()
        values[17] = np.nan
        np.testing.assert_array_equal(field, values[1:39])
        assert "3 steps, first" in field.notes[0]
        assert ks.analyze(field).atoms.frequency[0] == pytest.approx(FREQUENCY)

    def test_an_index_that_is_being_written(self, tmp_path):
        index, _ = indexed(tmp_path, TIMES[:8])
        index.write_text(index.read_text()[:-40])
        field = ks.read(index, "U")
        assert (len(field), codes(field)) == (7, ["file_cut_short"])
        index.write_text("<VTKFile><DataSet file='flow_0.vtu'/></VTKFile>")
        with pytest.raises(ValueError, match="no 'timestep'"):
            ks.read(index)

    def test_a_mesh_that_moves_has_a_note_and_one_that_is_renumbered_is_refused(self, tmp_path):
        index, paths = indexed(tmp_path, TIMES[:8])
        snapshot(TIMES[5]).translate((0.1, 0, 0)).save(paths[5])
        assert codes(ks.read(index, "U")) == ["mesh_moves"]
        mesh = snapshot(TIMES[5])
        renumbered = pv.UnstructuredGrid(
            mesh.cells.reshape(6, -1)[::-1], mesh.celltypes, mesh.points
        )
        renumbered.cell_data["U"] = mesh["U"][::-1]
        renumbered.save(paths[5])
        with pytest.raises(ValueError, match=r"flow_5.vtu other cells"):
            ks.analyze(ks.read(index, "U"))

    def test_other_files_in_the_folder(self, tmp_path):
        write_series(tmp_path, TIMES[:4])
        box().save(tmp_path / "modes.vtu")
        assert "modes.vtu" in ks.read(tmp_path, "U").notes[0]
        for step in range(2):
            box().save(tmp_path / f"flow_wall_{step}.vtu")
        with pytest.raises(ValueError, match="several series") as caught:
            ks.read(tmp_path, "U")
        assert len(ks.read(str(caught.value).split("'")[1], "U")) == 4

    def test_what_is_no_series(self, tmp_path):
        with pytest.raises(ValueError, match="holds no VTK files"):
            ks.read(tmp_path)
        with pytest.raises(FileNotFoundError):
            ks.read(tmp_path / "*.vtu")
        with pytest.raises(FileNotFoundError):
            ks.read(tmp_path / "absent.vtu")
        with pytest.raises(ValueError, match="one snapshot"):
            ks.read(write_series(tmp_path, [0])[0])


def write_case(folder, times, first=0, cells=2):
    """Write an OpenFOAM case: a row of cells, whose widths are 1, 3, 5 and so on."""

    def write(name, kind, body):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        head = (
            f"FoamFile {{ version 2.0; format ascii; class {kind}; object {name.split('/')[-1]}; }}"
        )
        (folder / name).write_text(f"{head}\n{body}\n")

    def listed(rows):
        items = [f"({' '.join(map(str, row))})" if np.ndim(row) else str(row) for row in rows]
        return f"{len(items)}\n(\n" + "\n".join(items) + "\n)"

    ring = np.arange(4)
    edges = np.arange(first, first + cells + 1) ** 2
    points = [(x, y, z) for x in edges for y, z in [(0, 0), (1, 0), (1, 1), (0, 1)]]
    faces = [(ring + 4 * (c + 1), c) for c in range(cells)] + [(ring[::-1], 0)]
    for c in range(cells):
        faces += [(4 * c + np.array([k, (k + 1) % 4, (k + 1) % 4 + 4, k + 4]), c) for k in ring]
    write("system/controlDict", "dictionary", "")
    write("constant/polyMesh/points", "vectorField", listed(points))
    write("constant/polyMesh/faces", "faceList", listed([f"4{listed(f)[1:]}" for f, _ in faces]))
    write("constant/polyMesh/owner", "labelList", listed([owner for _, owner in faces]))
    write("constant/polyMesh/neighbour", "labelList", listed(range(1, cells)))
    walls = f"type wall; nFaces {len(faces) - cells + 1}; startFace {cells - 1};"
    write("constant/polyMesh/boundary", "polyBoundaryMesh", f"1 ( walls {{ {walls} }} )")
    for t in times:
        values = flow(t, 4)[first : first + cells]
        for name, kind, rows in [("U", "vector", values), ("p", "scalar", values[:, 0])]:
            body = (
                "dimensions [0 0 0 0 0 0 0];\n"
                f"internalField nonuniform List<{kind}> {listed(rows)};"
                "\nboundaryField { walls { type zeroGradient; } }"
            )
            write(f"{t:g}/{name}", f"vol{kind.title()}Field", body)


class TestOpenFoam:
    def test_a_case_with_faults_in_its_steps(self, tmp_path):
        write_case(tmp_path, TIMES, cells=4)
        for name in ("0/U", "1.2/U"):
            (tmp_path / name).unlink()
        for name in ("2/U", "3.9/U"):
            os.truncate(tmp_path / name, 250)
        before = sorted(tmp_path.iterdir())
        field, values = ks.read(tmp_path, "U"), expected(places=4)
        values[[12, 20]] = np.nan
        np.testing.assert_allclose(field, values[1:39], rtol=1e-6)
        np.testing.assert_allclose(field.weights.ravel(), [1, 3, 5, 7])
        assert "4 steps, first time 0" in field.notes[0]
        assert sorted(tmp_path.iterdir()) == before
        (tmp_path / "case.foam").touch()
        field = ks.read(tmp_path / "case.foam", "p")
        np.testing.assert_allclose(field, expected(places=4)[..., 0], rtol=1e-6)

    def test_a_case_that_has_not_run(self, tmp_path):
        write_case(tmp_path, [])
        (tmp_path / "processors2").mkdir()
        with pytest.raises(ValueError, match=r"fewer than two times.*reconstructPar"):
            ks.read(tmp_path, "U")

    def test_a_decomposed_case(self, tmp_path):
        write_case(tmp_path, [0], cells=4)
        for rank in range(2):
            write_case(tmp_path / f"processor{rank}", TIMES[:12], first=2 * rank)
        field = ks.read(tmp_path, "U")
        np.testing.assert_allclose(field, expected(TIMES[:12], 4), rtol=1e-6)
        np.testing.assert_allclose(field.weights.ravel(), [1, 3, 5, 7])


POINTS = np.c_[np.arange(6) % 3, np.arange(6) // 3, np.zeros(6)]


def write_tables(folder, header, columns, times=TIMES[:12]):
    paths = [folder / f"step_{i}.csv" for i in range(len(times))]
    for t, path in zip(times, paths, strict=True):
        np.savetxt(path, np.column_stack(columns(t)), delimiter=",", header=header, comments="")
    return paths


class TestTables:
    @pytest.mark.parametrize(
        "header",
        [
            '"Time","U:0","U:1","U:2","Points:0","Points:1","Points:2","Volume"',
            "t,U_x,U_y,U_z,x,y,z,volume",
            "time,U[i] (m/s),U[j] (m/s),U[k] (m/s),X (m),Y (m),Z (m),Volume (m^3)",
            "flow-time,x-U,y-U,z-U,x-coordinate,y-coordinate,z-coordinate,cell-volume",
        ],
    )
    def test_exports_of_points(self, tmp_path, header):
        paths = write_tables(
            tmp_path, header, lambda t: [np.full(6, t), flow(t, 6), POINTS, VOLUMES]
        )
        for path in (tmp_path, tmp_path / "step_*.csv", sorted(paths)):
            field = ks.read(path, "U")
            np.testing.assert_array_equal(field, expected(TIMES[:12]))
            assert (field.dt, field.notes) == (pytest.approx(0.1), ())
        np.testing.assert_array_equal(field.mesh.points, POINTS)
        np.testing.assert_array_equal(field.weights.ravel(), VOLUMES)

    def test_bare_matrices_have_no_mesh(self, tmp_path):
        write_tables(tmp_path, "", lambda t: [flow(t, 6)])
        field = ks.read(tmp_path, dt=0.1)
        np.testing.assert_array_equal(field, expected(TIMES[:12]))
        with pytest.raises(ValueError, match="no mesh"):
            _ = field.mesh

    def test_an_unnamed_first_column_is_a_position_if_it_repeats_and_else_time(self, tmp_path):
        write_tables(tmp_path, "", lambda t: [np.arange(40) / 8, flow(t, 40)[:, 0]])
        field = ks.read(tmp_path)
        np.testing.assert_array_equal(field, expected(TIMES[:12], 40)[..., 0])
        np.testing.assert_array_equal(field.mesh.points[:, 0], np.arange(40) / 8)
        write_tables(tmp_path, "", lambda t: [50 * t + np.arange(40) / 8, flow(t, 40)[:, 0]])
        assert ks.read(tmp_path).values.shape == (480,)

    def test_a_table_cut_anywhere_is_whole_or_a_gap(self, tmp_path):
        paths = write_tables(tmp_path, "x,y,z,p", lambda t: [POINTS, flow(t, 6)[:, 0]], TIMES[:6])
        data = paths[3].read_bytes()
        for size in [*range(0, len(data), 53), *range(len(data) - 30, len(data) - 1, 7)]:
            paths[3].write_bytes(data[:size])
            field = ks.read(tmp_path)
            assert "step_3.csv" in field.notes[0]
            assert np.isnan(field.values[3]).all()

    def test_points_in_another_order_are_refused(self, tmp_path):
        write_tables(tmp_path, "x,y,z,p", lambda t: [POINTS[:: -1 if t else 1], flow(t, 6)[:, 0]])
        with pytest.raises(ValueError, match="mesh changes"):
            ks.analyze(ks.read(tmp_path))

    def test_tables_with_a_row_for_each_time_stay_one_history(self, tmp_path):
        paths = write_tables(tmp_path, "t,x,y,z", lambda t: [60 * t + np.arange(6), POINTS])
        for path in (paths, tmp_path / "*.csv"):
            series = ks.read(path, "x")
            np.testing.assert_array_equal(series.values, np.tile(POINTS[:, 0], 12))


def complex_array(mesh, name):
    values = np.asarray(mesh[f"{name}_real"]) + 1j * np.asarray(mesh[f"{name}_imag"])
    polar = mesh[f"{name}_amplitude"] * np.exp(1j * mesh[f"{name}_phase"])
    np.testing.assert_allclose(polar, values, atol=1e-9)
    return values


class TestModesOnTheMesh:
    @pytest.mark.parametrize("suffix", [".vtu", ".vtk"])
    def test_atoms_of_a_vector_on_cells(self, pvd, tmp_path, suffix):
        field = ks.read(pvd, "U")
        spec = ks.analyze(field)
        assert spec.atoms.weight[0] == pytest.approx(VOLUMES @ (abs(mode_of(6)) ** 2).sum(1) / 2)
        assert ks.analyze(field, weights=1).variance == pytest.approx(
            ks.analyze(expected()).variance
        )
        spec.to_vtk(tmp_path / f"modes{suffix}", field.mesh)
        mesh = pv.read(tmp_path / f"modes{suffix}")
        np.testing.assert_allclose(complex_array(mesh, "mode_0"), mode_of(6), atol=1e-7)
        np.testing.assert_allclose(mesh.cell_data["mean"], expected().mean(axis=0))
        np.testing.assert_allclose(mesh.field_data["frequency"], [FREQUENCY])
        np.testing.assert_array_equal(mesh.points, box().points)
        assert field.mesh.array_names == ["U"]

    def test_streamed_modes_of_flat_channels(self, tmp_path):
        accumulator = ks.ModeAccumulator([0.73], channels=72, steps=40, dt=0.1)
        for t in TIMES:
            accumulator.update(flow(t, 24).ravel())
        accumulator.modes().to_vtk(tmp_path / "modes.vtr", box(".vtr"))
        mesh = pv.read(tmp_path / "modes.vtr")
        np.testing.assert_allclose(complex_array(mesh, "mode_0"), mode_of(24), atol=1e-6)
        np.testing.assert_allclose(mesh.point_data["mean"], 2, atol=1e-6)

    def test_a_failure_leaves_the_earlier_file(self, pvd, tmp_path):
        spec, path = ks.analyze(ks.read(pvd, "U")), tmp_path / "modes.vtu"
        path.write_text("earlier")
        with pytest.raises(ValueError, match="842 points"):
            spec.to_vtk(path, pv.Sphere())
        with pytest.raises(TypeError, match=r"field\.mesh"):
            spec.to_vtk(path, None)
        with pytest.raises(ValueError, match=r"end it in \.vtu"):
            spec.to_vtk(tmp_path / "modes.vti", box())
        assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]

    def test_the_analyze_command(self, pvd, tmp_path, capsys):
        output = str(tmp_path / "modes.vtu")
        assert main(["analyze", str(pvd), "--column", "p", "--start", "1", "-o", output]) == 0
        mesh = pv.read(output)
        truth = mode_of(24)[:, 0] * np.exp(2j * np.pi * FREQUENCY * mesh.field_data["start"])
        np.testing.assert_allclose(complex_array(mesh, "mode_0"), truth, atol=1e-7)
        capsys.readouterr()
        files = sorted(map(str, pvd.parent.glob("*.vtu")))
        assert main(["analyze", *files, "--column", "U", "--dt", "0.1", "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["channel_shape"] == [6, 3]
        assert main(["analyze", str(pvd), "--column", "U", "-o", files[0]]) == 2
        assert "never overwritten" in capsys.readouterr().err

    def test_the_report_of_a_field(self, pvd, tmp_path):
        report = tmp_path / "out.html"
        flags = ["--column", "U", "--start", "1", "--report", str(report)]
        assert main(["analyze", str(pvd), *flags]) == 0
        assert f'alt="Mode of the heaviest oscillator, at {FREQUENCY:.5g}' in report.read_text(
            "utf-8"
        )

    def test_the_dmd_command(self, pvd, tmp_path):
        output = str(tmp_path / "modes.vtu")
        assert main(["dmd", str(pvd), "--column", "U", "--start", "1", "-o", output]) == 0
        mesh = pv.read(output)
        table = mesh.field_data
        k = table["frequency"].argmax()
        assert table["frequency"][k] == pytest.approx(FREQUENCY)
        found = (
            complex_array(mesh, f"mode_{k}")
            * table["amplitude"][k]
            * np.exp(1j * table["phase"][k])
        )
        np.testing.assert_allclose(
            2 * found, mode_of(6) * np.exp(2j * np.pi * FREQUENCY), atol=1e-7
        )
        np.testing.assert_allclose(mesh["mean"], expected()[10:].mean(axis=0))

    def test_the_modes_command(self, tmp_path):
        noise = np.random.default_rng(0).standard_normal(64)
        shape = np.arange(1.0, 7)
        columns = lambda i: [POINTS, VOLUMES, noise[i] * shape]  # noqa: E731
        write_tables(tmp_path, "x,y,z,volume,p", columns, range(64))
        output = str(tmp_path / "modes.vtp")
        asked = ["--frequency", "0.25", "--frequency", "0.125", "--count", "2", "--segment", "16"]
        assert main(["modes", str(tmp_path), *asked, "-o", output]) == 0
        mesh = pv.read(output)
        assert mesh.field_data["spectral_frequency"].tolist() == [0.25, 0.25, 0.125, 0.125]
        truth = shape / np.sqrt(VOLUMES @ shape**2)
        np.testing.assert_allclose(complex_array(mesh, "spectral_mode_2"), truth, atol=1e-9)

    def test_inspect_and_a_record_without_a_mesh(self, pvd, tmp_path, capsys):
        assert main(["inspect", str(pvd)]) == 0
        assert "hold 0 ('U'), 1 ('p')" in capsys.readouterr().out
        assert main(["inspect", str(pvd), "--column", "U"]) == 0
        assert "Samples: 40, in 18 channels" in capsys.readouterr().out
        np.save(tmp_path / "flow.npy", expected())
        for command in ("analyze", "modes", "dmd"):
            assert main([command, str(tmp_path / "flow.npy"), "-o", str(tmp_path / "a.vtu")]) == 2
            assert "needs a mesh" in capsys.readouterr().err
