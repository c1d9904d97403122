"""The check of the C++ layers passes on the source, and fails when a rule is broken."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).resolve().parents[2] / ".ci" / "layers.py"


def check(*folder):
    command = [sys.executable, SCRIPT, *folder]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_the_core_keeps_its_layers():
    run = check()
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize(
    ("includes", "words"),
    [
        ({"model/line.hpp": "fit/fit.hpp"}, "higher layer"),
        ({"fit/a.cpp": "fit/b.hpp", "fit/b.hpp": "fit/a.hpp"}, "a cycle of modules"),
        ({"other/a.cpp": "fit/b.hpp"}, "not in koopspec_layers"),
    ],
)
def test_a_broken_rule_fails(tmp_path, includes, words):
    for name, used in includes.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(f'#include "{used}"\n')
    run = check(tmp_path)
    assert run.returncode == 1
    assert words in run.stderr
