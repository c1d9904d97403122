"""A VTK series of 2 GB, from its files to its atoms, beside PyVista's time to read it once.

python bench/fields.py [--gigabytes 2] [KIND ...]

The files and the copy of their values go to the temporary folder. Each job runs in a process of its
own, and its memory is all that the process allocated, imports included; that needs Linux.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyvista as pv
from any_size import allocated, cost_of
from vtkmodules.vtkIOXML import vtkXMLDataSetWriter

import koopspec as ks

FREQUENCY, SIDE = 0.0731, 47
#: The suffix, whether the files are compressed, and whether the steps vary. An uncompressed image
#: is the hardest case: it is nothing but values, which PyVista reads at the speed of a copy.
KINDS = {
    "vtu": (".vtu", False, False),
    "compressed": (".vti", True, False),
    "image": (".vti", False, False),
    "uneven": (".vti", False, True),
}


def write_series(folder: Path, kind: str, size: float) -> None:
    suffix, is_compressed, is_uneven = KINDS[kind]
    rng = np.random.default_rng(0)

    mesh = pv.ImageData(dimensions=(SIDE,) * 3)
    mesh = mesh if suffix == ".vti" else mesh.cast_to_unstructured_grid()
    real, imag = rng.standard_normal((2, mesh.n_cells, 3), np.float32)
    entries, written, t = [], 0, 0.0
    while written < size:
        wave = np.exp(2j * np.pi * FREQUENCY * t).astype(np.complex64)
        mesh.cell_data["U"] = (
            wave.real * real - wave.imag * imag + rng.random(real.shape, np.float32)
        )
        path = folder / f"flow_{len(entries)}{suffix}"
        writer = vtkXMLDataSetWriter(file_name=str(path), encode_appended_data=False)
        writer.SetCompressorType(writer.ZLIB if is_compressed else writer.NONE)
        writer.SetCompressionLevel(1)
        writer.SetInputData(mesh)
        writer.Write()
        entries.append(f'<DataSet timestep="{t}" file="{path.name}"/>')
        written += path.stat().st_size
        t += rng.uniform(0.7, 1.3) if is_uneven else 1
    text = f"<VTKFile type='Collection'><Collection>{''.join(entries)}</Collection></VTKFile>"
    (folder / "flow.pvd").write_text(text)


def peer(index: Path) -> float:
    start = time.process_time()
    reader = pv.get_reader(index)
    for step in range(reader.number_time_points):
        reader.set_active_time_point(step)
        reader.read()
    return time.process_time() - start


def ours(index: Path) -> tuple[float, float, int, int, list[float]]:
    """Return the times of reading and analysis, the bytes allocated and resident, and the atoms."""

    def read() -> ks.Field:
        field = ks.read(index, "U")
        assert isinstance(field, ks.Field)
        assert field.weights.size * 3 == field.values[0].size
        return field

    def analyze() -> list[float]:
        spec = ks.analyze(field)
        spec.to_vtk(index.with_name("modes.vtu"), field.mesh)
        return spec.atoms.frequency.round(6).tolist()

    first = allocated()
    field, reading, extra = cost_of(read)
    held = allocated()
    atoms, analysis, more = cost_of(analyze)
    resident = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return reading, analysis, max(first + extra, held + more), resident, atoms


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), metavar="KIND")
    parser.add_argument("--gigabytes", type=float, default=2)
    arguments = parser.parse_args()
    for kind in arguments.kinds:
        with tempfile.TemporaryDirectory() as name:
            write_series(Path(name), kind, 1e9 * arguments.gigabytes)
            results = []
            for job in (peer, ours):
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                    results.append(pool.submit(job, Path(name, "flow.pvd")).result())
        once, (reading, analysis, memory, resident, atoms) = results
        print(
            f"{kind}: PyVista {once:.1f} s, reading {reading:.1f} s ({reading / once:.2f} times), "
            f"analysis and output {analysis:.1f} s; {memory / 1e6:.0f} MB allocated, "
            f"{resident / 1e6:.0f} MB resident with mapped pages; "
            f"atoms at {atoms}, for {FREQUENCY}",
            flush=True,
        )


if __name__ == "__main__":
    main()
