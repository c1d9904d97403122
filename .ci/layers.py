"""Fail if a folder of the C++ core includes one above it, or two modules include each other.

The order of the folders is `koopspec_layers` in CMakeLists.txt, with the kernels below them all. A
module is a header with the source of the same name, and any header NAME_part.hpp without a source.

Usage: layers.py [FOLDER], where FOLDER is by default cpp/src.
"""

import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def layers() -> list[str]:
    listed = re.findall(r"set\(koopspec_layers ([^)]*)\)", (ROOT / "CMakeLists.txt").read_text())
    return ["kernels", *listed[0].split()]


def module_of(path: Path) -> str:
    whole = path.with_name(path.stem.rpartition("_")[0] + ".cpp")
    is_part = whole.exists() and not path.with_suffix(".cpp").exists()
    return f"{path.parent.name}/{whole.stem if is_part else path.stem}"


def violations(source: Path) -> Iterator[str]:
    rank = {folder: place for place, folder in enumerate(layers())}
    uses: dict[str, set[str]] = defaultdict(set)
    for path in sorted(source.glob("*/*.[ch]pp")):
        folder = path.parent.name
        module = module_of(path)
        if folder not in rank:
            yield f"{path}: {folder} is not in koopspec_layers"
            continue
        for used, name in re.findall(r'#include "(\w+)/(\w+)\.hpp"', path.read_text()):
            if rank.get(used, -1) > rank[folder]:
                yield f"{path}: includes {used}/{name}.hpp, which is in a higher layer"
            elif (other := module_of(source / used / f"{name}.hpp")) != module:
                uses[module].add(other)
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        yield "a cycle of modules: " + " <- ".join(error.args[1])


if __name__ == "__main__":
    found = list(violations(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "cpp" / "src"))
    sys.exit("\n".join(found) or None)
