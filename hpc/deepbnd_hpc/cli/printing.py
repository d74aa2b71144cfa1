"""Results as text for a terminal."""

from pathlib import Path
from typing import Any

from ..io.tangents import SOLID
from ..report.cell_tables import answer_tables, matrix_tables
from ..report.table import Table
from ..report.tables import materials_table, tables_of

_FILES = {
    "snapshots.h5": "the solved windows",
    "basis.h5": "the POD bases",
    "model.h5": "the model, for --model or Model.load",
    "summary.json": "these figures, and more",
    "fields.vtu": "the fields, for ParaView",
    "fe2": "the fields, for ParaView",
    "zoom": "the stress inside the material, for ParaView",
    "figures/von_mises.png": "the von Mises stress",
    "figures/temperature.png": "the temperature",
}


def _aligned(table: Table) -> str:
    rows = [
        [str(cell) if str(cell).isprintable() else ascii(cell) for cell in row]
        for row in (table.head, *table.rows)
        if row
    ]
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]))]
    lines = ("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows)
    return "\n".join([table.title, *lines])


def tables(summary: dict[str, Any]) -> str:
    return "\n\n".join(_aligned(table) for table in tables_of(summary) if table.rows)


def results(summary: dict[str, Any], folder: Path) -> str:
    deck = {summary["export"]["file"]: "the deck"} if "export" in summary else {}
    files = [[str(folder / name), meaning] for name, meaning in (_FILES | deck).items() if (folder / name).exists()]
    return "\n\n".join(filter(None, [tables(summary), _aligned(Table("Files", [], files))]))


def tangents(result: dict[str, Any], output: Path | None, folder: Path | None) -> str:
    cells, tables = result["cells"], []
    plane = {"generalised": "generalised plane strain", SOLID: SOLID}.get(result["plane"], f"plane {result['plane']}")
    is_list = "bounds" in result and cells["count"] > 1
    for index in range(cells["count"] * (cells["count"] == 1 or not (output or folder or is_list))):
        note = ""
        if "error_estimate" in result:
            note = ", by hf" if result["by_hf"][index] else f", error estimate {result['error_estimate'][index]:.1e}"
        tables += [_matrix(table.title + note, table.rows) for table in matrix_tables(result, index)]
    tables += [_aligned(table) for table in (*answer_tables(result), materials_table(result)) if table.rows]
    notes = [f"{cells['count']} result{'s' * (cells['count'] != 1)} written to {output}"] * bool(output)
    if result["settings"]["micro"].get("tolerance") is not None and "solved_by_hf" in cells:
        notes.append(f"{cells['solved_by_hf']} of {cells['count']} cells were above the tolerance and solved by hf")
    if folder:
        fields = folder / next((entry["file"] for entry in result["fields"]), "")
        notes.append(f"{folder / 'report.html'} shows the cells; {fields} has the fields, for ParaView")
    elif is_list and "statistics" not in result:
        notes.append("--out DIR plots the constants against the volume fraction")
    return "\n".join([f"bc = {cells['bc']}, {plane}; {result['convention']}", *tables, *notes])


def _matrix(title: str, rows: list[list[str]]) -> str:
    return "\n".join([title, *("".join(value.rjust(16) for value in row) for row in rows)])
