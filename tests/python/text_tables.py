"""Small tables from templates, for the tests of the general text reader."""

import datetime
import io

import numpy as np

import koopspec as ks

N = np.arange(120)
Y = (20 + 3 * np.cos(0.7 * N)).round(2)


def read(content, *arguments, **options):
    data = content if isinstance(content, bytes) else content.encode()
    return ks.read(io.BytesIO(data), *arguments, **options)


def table(row, header="t,y", count=N.size):
    """Fill a template with i, t = i / 2 and y for each row."""
    rows = [row(i) if callable(row) else row.format(i=i, t=i / 2, y=Y[i]) for i in range(count)]
    return "\n".join([header, *rows] if header else rows) + "\n"


def day(i, layout, step=1):
    return (datetime.datetime(2019, 12, 20) + datetime.timedelta(step * int(i))).strftime(layout)
