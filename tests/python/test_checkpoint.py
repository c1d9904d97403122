import os
import pickle
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from references import close, direct_moments

import koopspec as ks

STORED = Path(__file__).parent / "data"


def stored_runs(dtype):
    """The two-channel trajectories in the stored samples, and what continues the second."""
    n = np.arange(90.0)[:, None]
    y = 7 + np.cos([0.3, 1.1] * n) + (1j * np.sin(0.7 * n) if dtype is complex else 0)
    y[11, 0] = np.nan
    return y[:40], y[40:70], y[70:]


def stored_accumulator(dtype):
    first, second, _ = stored_runs(dtype)
    acc = ks.MomentAccumulator(4, channels=2, dtype=dtype)
    acc.update(first)
    acc.end_trajectory()
    acc.update(second)
    return acc


def with_header(data, offset, word):
    header = bytearray(data[:64])
    header[offset : offset + len(word)] = word
    return bytes(header) + struct.pack("<Q", zlib.crc32(header)) + data[72:]


@pytest.mark.parametrize(
    ("name", "dtype"),
    [
        ("accumulator-v1-real.ksp", float),
        ("accumulator-v1-complex.ksp", complex),
        ("accumulator-v1-real.pickle", float),
    ],
)
def test_stored_version_1_opens_and_goes_on(name, dtype):
    path = STORED / name
    is_pickle = path.suffix == ".pickle"
    acc = pickle.loads(path.read_bytes()) if is_pickle else ks.MomentAccumulator.load(path)
    assert (acc.order, acc.channels, acc.dtype, acc.count, acc.trajectories) == (4, 2, dtype, 70, 2)
    first, second, third = stored_runs(dtype)
    acc.update(third)
    for c in range(2):
        expected = direct_moments([first[:, c], np.r_[second[:, c], third[:, c]]], 4)
        close(acc.moments()[:, c], expected, 1e-13)


def test_the_layout_is_as_documented():
    first, second, _ = stored_runs(float)
    data = stored_accumulator(float).to_bytes()
    header = (b"KOOPSPEC", 1, 2, 4, 2, 70, 40, 30, 1, zlib.crc32(data[:64]))
    assert struct.unpack_from("<8s2I7Q", data) == header
    assert struct.unpack("<I", data[-4:]) == (zlib.crc32(data[72:-4]),)
    head, tail, sums = np.split(np.frombuffer(data[72:-4], "<f8"), [8, 16])
    assert_array_equal(head, first[:4].ravel())
    assert_array_equal(tail, second[-4:].ravel())
    center, products, slopes, pairs = np.split(sums.reshape(2, -1)[1], [1, 6, 11])
    a, b = first[:, 1] - center, second[:, 1] - center
    later, earlier = np.r_[a[4:], b[2:]], np.r_[a[2:-2], b[:-2]]
    assert pairs[2] == len(later)
    assert products[2] == pytest.approx(later @ earlier)
    assert slopes[2] == pytest.approx(later.sum() + earlier.sum())


def test_a_file_holds_the_same_bytes_and_replaces_the_last(tmp_path):
    acc, path = stored_accumulator(complex), tmp_path / "état.ksp"
    stored_accumulator(float).save(path)
    acc.save(path)
    assert path.read_bytes() == acc.to_bytes() == ks.MomentAccumulator.load(path).to_bytes()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and POSIX modes")
def test_a_file_keeps_its_permissions(tmp_path):
    acc, path, link = stored_accumulator(complex), tmp_path / "run.ksp", tmp_path / "link"
    path.touch(0o600)
    link.symlink_to(path)
    acc.save(link)
    assert path.read_bytes() == acc.to_bytes()
    assert path.stat().st_mode & 0o777 == 0o600
    assert sorted(tmp_path.iterdir()) == [link, path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and /dev/fd")
def test_links_and_descriptors_are_followed(tmp_path):
    acc, link = stored_accumulator(float), tmp_path / "latest"
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "next").symlink_to("7.ksp")
    link.symlink_to("runs/next")
    acc.save(link)
    assert link.is_symlink()
    assert (tmp_path / "runs" / "7.ksp").read_bytes() == acc.to_bytes()
    with open(link, "ab") as log:
        acc.save(f"/dev/fd/{log.fileno()}")
    assert link.read_bytes() == 2 * acc.to_bytes()
    (tmp_path / "loop").symlink_to("loop")
    with pytest.raises(OSError, match="loop"):
        acc.save(tmp_path / "loop")


def test_every_truncation_and_every_changed_byte_is_refused():
    data = stored_accumulator(float).to_bytes()
    for i in range(len(data)):
        with pytest.raises(ValueError, match="truncated"):
            ks.MomentAccumulator.from_bytes(data[:i])
        with pytest.raises(ValueError, match=r"corrupt|newer|not a koopspec checkpoint"):
            ks.MomentAccumulator.from_bytes(data[:i] + bytes([data[i] ^ 0x10]) + data[i + 1 :])


@pytest.mark.parametrize(
    ("offset", "word", "words"),
    [
        (8, struct.pack("<I", 2), "version 2, newer .* upgrade"),
        (16, struct.pack("<Q", 2**33), "truncated"),
        (16, struct.pack("<Q", 2**64 - 1), "corrupt"),
        (24, struct.pack("<Q", 0), "corrupt"),
        (32, struct.pack("<Q", 3), "corrupt"),
        (32, struct.pack("<Q", 2**64 - 1), "corrupt"),
    ],
)
def test_a_header_that_cannot_be_true_is_refused(tmp_path, offset, word, words):
    path = tmp_path / "odd.ksp"
    path.write_bytes(with_header(stored_accumulator(float).to_bytes(), offset, word))
    with pytest.raises(ValueError, match=f"odd.ksp: .*{words}"):
        ks.MomentAccumulator.load(path)


def test_file_system_errors_are_os_errors(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        ks.MomentAccumulator.load(tmp_path / "absent")
    with pytest.raises(FileNotFoundError, match="absent"):
        ks.MomentAccumulator(1).save(tmp_path / "absent" / "a.ksp")
    with pytest.raises(OSError, match=tmp_path.name):
        ks.MomentAccumulator.load(tmp_path)


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on the size of files")
@pytest.mark.parametrize("disposition", ["SIG_IGN", "SIG_DFL"], ids=["full disk", "kill"])
def test_a_save_that_fails_midway_leaves_the_previous_file(tmp_path, disposition):
    path = tmp_path / "run.ksp"
    stored_accumulator(float).save(path)
    before = path.read_bytes()
    script = f"""
import resource, signal, sys, koopspec as ks
acc = ks.MomentAccumulator(5000)
signal.signal(signal.SIGXFSZ, signal.{disposition})
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
resource.setrlimit(resource.RLIMIT_FSIZE, (10000, 10000))
acc.save(sys.argv[1])
"""
    run = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert path.read_bytes() == before
    if disposition == "SIG_IGN":
        assert "OSError" in run.stderr
        assert list(tmp_path.iterdir()) == [path]
    else:
        assert run.returncode < 0


def test_no_join_makes_a_checkpoint_that_cannot_be_loaded():
    data = with_header(stored_accumulator(float).to_bytes(), 32, struct.pack("<Q", 2**59 + 70))
    acc = ks.MomentAccumulator.from_bytes(data)
    for join in (acc.extend, acc.merge):
        with pytest.raises(ValueError, match="limit"):
            join(acc)
    assert acc.to_bytes() == data
