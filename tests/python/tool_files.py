"""Pieces of synthetic files, for the tests of what particular tools write."""

import datetime
import io

import numpy as np

import koopspec as ks
from koopspec._support.note import code_of

N = np.arange(60)
Y = (3 * np.cos(0.7 * N)).round(2)
GAPS = np.isin(N, [0, 7, 8])

LABVIEW = "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\n***End_of_Header***\t\n\t\n"
SEGMENT = (
    "Channels\t2\t\t\nSamples\t30\t30\nY_Unit_Label\tV\tg\t\nX_Dimension\tTime\tTime\n"
    "Delta_X\t0.5\t0.5\t\n***End_of_Header***\t\t\t\nX_Value\ty\tz\tComment\n"
)


def read(text, *arguments, **options):
    return ks.read(io.StringIO(text), *arguments, **options)


def rows(row, indices=N):
    """Fill a template with i, t = i / 2, y and z = -y for each row."""
    fill = row if callable(row) else lambda i: row.format(i=i, t=i / 2, y=Y[i], z=-Y[i])
    return "".join(fill(int(i)) + "\n" for i in indices)


def hour(i, layout="%Y-%m-%d %H:%M", start=datetime.datetime(2022, 3, 13)):
    return (start + datetime.timedelta(hours=i)).strftime(layout)


def codes(series):
    return [code_of(note) for note in series.notes]
