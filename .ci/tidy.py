"""Run clang-tidy on every C++ source of the project: tidy.py BUILD_FOLDER JOBS."""

import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path


def main(build: Path, jobs: int) -> int:
    # Kernels are compiled several times; the last entry is the widest, and once is enough.
    entries = json.loads((build / "compile_commands.json").read_text())
    commands = {entry["file"]: entry for entry in entries}
    sources = subprocess.check_output(["git", "ls-files", "*.cpp"], text=True).split()
    with tempfile.TemporaryDirectory() as folder:
        # For a source that the build does not compile, clang-tidy borrows a neighbour's flags.
        Path(folder, "compile_commands.json").write_text(json.dumps(list(commands.values())))

        def passes(source: str) -> bool:
            run = subprocess.run(
                ["clang-tidy", "--quiet", "-p", folder, source], capture_output=True
            )
            if run.returncode:
                sys.stdout.write((run.stdout + run.stderr).decode())
            return run.returncode == 0

        with ThreadPoolExecutor(jobs) as pool:
            results = list(pool.map(passes, sources))
    print(f"clang-tidy: {sum(results)} of {len(sources)} sources are clean")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1]), int(sys.argv[2])))
