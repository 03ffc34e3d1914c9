"""Small files for the tests of the readers, and a short way to say what shop they hold."""

import warnings

import openpyxl

import cpmodels
from tests.shops import ROOT

CASES = ROOT / "tests/data/files"


def saved(folder, content, name="shop.dat"):
    """Text or bytes as they are; a dict as the sheets of a workbook, each a list of rows or lines of CSV."""
    path = folder / name
    if isinstance(content, dict):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in content.items():
            sheet = book.create_sheet(title)
            for row in rows if isinstance(rows, list) else [line.split(",") for line in rows.split("\n")]:
                sheet.append([int(cell) if str(cell).isdigit() else None if cell == "" else cell for cell in row])
        book.save(path)
    else:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def read(folder, content, name="shop.dat", **options):
    with warnings.catch_warnings(action="ignore"):
        return cpmodels.read(saved(folder, content, name), **options)


def routes(shop):
    """Such as "saw 3, mill 2 | lathe 4; mill 1": jobs, their steps, and each step's alternatives."""
    return "; ".join(
        ", ".join(" | ".join(f"{o.machine} {float(o.min):g}" for o in op.options) for op in job.operations)
        for job in shop.jobs
    )
