"""Writes the workbooks in this folder. It needs openpyxl."""

import datetime
from pathlib import Path

import openpyxl

HERE = Path(__file__).parent
CLEAN = [
    ["id", "time", "status", "arm"],
    [1, 1.5, 1, "Zürich"],
    [2, 20, 0, "São Paulo"],
    [3, None, 1, "Zürich"],
]


def save(name, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(HERE / name)


save("titled.xlsx", Cover=[["Trial 7"], ["Locked"]], Data=[["Trial 7"], []] + [[None] + r for r in CLEAN], Empty=[])
save("two-tables.xlsx", Old=[["a", "b"], [1, 2]], New=CLEAN)
save(
    "cells.xlsx",
    Data=[
        ["remark", "day", "flag", "lookup", "ratio", "dose", "typed", "span"],
        ['two\n"lines"', datetime.date(2021, 3, 4), True, "#N/A", 2, 1.234, "2,5", datetime.timedelta(hours=36)],
        ["one", datetime.datetime(2021, 3, 5, 6, 30), False, 7, "#DIV/0!", 987, 3, datetime.time(6, 30)],
    ],
)
save("uncalculated.xlsx", Data=[["a", "b"], [1, 2], [3, "=A3*2"]])

book = openpyxl.Workbook()
for row in CLEAN:
    book.active.append(row)
book.active["XFD1048576"] = "far"
book.save(HERE / "sparse.xlsx")

book = openpyxl.Workbook()
for row in [["id", "arm"], [1, "A"], [2, None], [3, "B"]]:
    book.active.append(row)
book.active.merge_cells("B2:B3")
book.save(HERE / "merged.xlsx")
