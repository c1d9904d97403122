"""Run clang-tidy on every C++ source of the project: tidy.py JOBS."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pybind11

BUILD = Path("build/tidy").resolve()


def translation_units() -> list[list[str]]:
    """clang-tidy's arguments for what each target compiles, and for the sources in none."""
    options = [f"-DKOOPSPEC_{part}=ON" for part in ("PYTHON", "TESTS", "EXAMPLES")]
    options += [
        f"-DPython_EXECUTABLE={sys.executable}",
        f"-Dpybind11_DIR={pybind11.get_cmake_dir()}",
    ]
    subprocess.check_output(["cmake", "-B", BUILD, "-DCMAKE_EXPORT_COMPILE_COMMANDS=ON", *options])
    # Kernels are compiled several times; the last entry is the widest, and once is enough.
    database = BUILD / "compile_commands.json"
    commands = {entry["file"]: entry for entry in json.loads(database.read_text())}
    database.write_text(json.dumps(list(commands.values())))
    batches = "".join(Path(unit).read_text() for unit in commands if unit.endswith(".cxx"))
    # The function object needs OpenFOAM's headers.
    patterns = ["*.cpp", ":!examples/openfoam"]
    tracked = subprocess.check_output(["git", "ls-files", *patterns], text=True).split()
    others = [source for source in tracked if source not in batches + "".join(commands)]
    return [["-p", str(BUILD), unit] for unit in commands] + [
        [source, "--", *own_flags(source)] for source in others
    ]


def own_flags(source: str) -> list[str]:
    """For a source that is compiled outside the project's build."""
    mock_mpi = "tests/consumer/examples/threads_as_ranks"
    private = "cpp/src" if source.startswith("tests/fuzz") else mock_mpi
    return ["-std=c++17", "-Icpp/include", f"-I{private}"]


def is_clean(arguments: list[str]) -> bool:
    run = subprocess.run(["clang-tidy", "--quiet", *arguments], capture_output=True)
    if run.returncode:
        sys.stdout.write((run.stdout + run.stderr).decode())
    return run.returncode == 0


if __name__ == "__main__":
    with ThreadPoolExecutor(int(sys.argv[1])) as pool:
        results = list(pool.map(is_clean, translation_units()))
    print(f"clang-tidy: {sum(results)} of {len(results)} translation units are clean")
    sys.exit(0 if all(results) else 1)
