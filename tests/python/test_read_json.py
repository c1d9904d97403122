"""JSON in its usual shapes, whole and damaged."""

import io
import json

import numpy as np
import pytest
from tool_files import GAPS, N, Y, codes, hour, read, rows

import koopspec as ks

TIMES, VALUES = (
    (N / 2).tolist(),
    [None if gap else y for gap, y in zip(GAPS, Y.tolist(), strict=True)],
)
RECORDS = [{"t": t, "y": y} for t, y in zip(TIMES, VALUES, strict=True)]


@pytest.mark.parametrize(
    ("document", "column", "dt"),
    [
        (RECORDS, None, 0.5),
        ([{"t": r["t"]} if r["y"] is None else r for r in RECORDS], None, 0.5),
        ([{"t": r["t"], "wind": {"u": r["y"]}, "by": 'a "b";\n'} for r in RECORDS], "wind.u", 0.5),
        (
            {"name": "x", "data": [{"t": hour(int(i)), "v": f"{VALUES[i] or ''}"} for i in N]},
            None,
            1,
        ),
        ({"box": [1, 2], "hourly": {"time": TIMES, "y": VALUES}}, None, 0.5),
        ({"columns": ["y"], "index": TIMES, "data": [[y] for y in VALUES]}, None, 0.5),
        ({key: {str(i): r[key] for i, r in enumerate(RECORDS)} for key in "ty"}, None, 0.5),
        (list(zip(TIMES, VALUES, strict=True)), None, 0.5),
        (VALUES, None, 1),
        ({"fs": 4, "y": VALUES}, None, 0.25),
        ({"about": {"a": 1}, "series": {hour(int(i)): {"y": VALUES[i]} for i in N[::-1]}}, None, 1),
        (dict(zip(TIMES, VALUES, strict=True)), None, 0.5),
        ([["t", "y"], *zip(TIMES, VALUES, strict=True)], "y", 0.5),
        ({"columns": ["t", "y"], "values": list(zip(TIMES, VALUES, strict=True))}, "y", 0.5),
        ({"result": [{"t": TIMES, "sensors": {"a": [{"y": VALUES}]}}]}, "y", 0.5),
    ],
    ids=[
        "records",
        "absent keys",
        "nested",
        "wrapped",
        "lists",
        "split",
        "columns",
        "pairs",
        "numbers",
        "a rate",
        "records by date",
        "numbers by time",
        "a row of names",
        "names beside rows",
        "lists at several depths",
    ],
)
def test_json(document, column, dt):
    for data in (json.dumps(document).encode(), json.dumps(document, indent=1).encode("utf-16")):
        series = ks.read(io.BytesIO(data), column)
        np.testing.assert_array_equal(series.values, np.array(VALUES, float))
        assert series.dt == dt


def test_json_lines_and_damage():
    lines = "".join(json.dumps(record) + "\n" for record in RECORDS)
    series = read(lines + '{"t": 30, "y')
    assert (len(series), codes(series)) == (60, ["file_cut_short"])
    with pytest.raises(ValueError, match="JSON on line 61"):
        read(lines + "{oops}\n" + lines)
    with pytest.raises(ValueError, match="JSON cannot be read"):
        read(json.dumps(RECORDS)[:-9])
    for indent in (None, 1):
        fenced = f"```json\n// From the rig.\n{json.dumps(RECORDS, indent=indent)}\n```\n"
        assert len(read(fenced)) == 60
    with pytest.raises(ValueError, match="JSON holds no list"):
        read('{"a": 1}')
    np.testing.assert_array_equal(read('{"rig": 4}\nt,y\n' + rows("{t},{y}")).values, Y)
