"""The tables that a summary gives, for the terminal and for the page."""

from collections.abc import Iterator

import numpy as np

from ..io.tangents import SOLID
from ..physics.material import describe
from .cell_tables import cell_tables
from .part_tables import part_tables
from .table import Summary, Table, numbers


def _errors(*values: float) -> list[str]:
    return [f"{value:.2e}" for value in values]


def materials_table(summary: Summary) -> Table:
    rows = []
    for row in summary.get("materials", ()):
        constants = {key: value for key, value in row.items() if key not in ("region", "phase")}
        rows.append([row["region"], row["phase"], describe(constants)])
    return Table(
        "Materials" + f", with plane = {summary['plane']}" * (summary["plane"] != SOLID),
        ["region", "phase", "constants"],
        rows,
    )


def _run(summary: Summary) -> Iterator[Table]:
    if "tangent_error" in summary:
        both = ((bc, error, summary["local_tangent_error"][bc]) for bc, error in summary["tangent_error"].items())
        rows = [[bc, *_errors(macro["mean"], macro["max"], local["mean"], local["max"])] for bc, macro, local in both]
        head = ["bc", "mean", "worst", "mean (local)", "worst (local)"]
        yield Table(f"Relative tangent error against hf, on {summary['cells']} test cells", head, rows)
        rows = [[name, *_errors(*errors.values())] for name, errors in summary["trace_error"].items()]
        yield Table("Relative trace error", ["load", "POD", "network", "total"], rows)
        sets = {name: found for name, found in {"test": summary, **summary["patterns"]}.items() if found["cells"]}
        for bc, key in {"deepbnd": "error_estimate", "surrogate": "surrogate_error_estimate"}.items():
            rows = [
                [
                    name,
                    *_errors(*found["tangent_error"][bc].values()),
                    f"{own['coverage']:.1%}",
                    f"{own['median_ratio']:.1f}",
                ]
                for name, found in sets.items()
                if (own := found.get(key))
            ]
            head = ["cells", "mean error", "worst", "bounded", "median estimate / error"]
            yield from [Table(f"{bc} and its error estimate", head, rows)] * bool(rows)
        if levels := summary.get("by_contrast"):
            head = ["contrast", "deepbnd", "surrogate", "periodic"]
            rows = [[level, *_errors(*(found[bc]["mean"] for bc in head[1:]))] for level, found in levels.items()]
            yield Table("Mean tangent error by contrast", head, rows)
    if "fe2" in summary:
        others, rows = [bc for bc in summary["fe2"] if bc != "hf"], []
        for name, probe in summary["fe2"]["hf"]["probes"].items():
            shown = [
                ("temperature", "temperature", probe.get("temperature")),
                ("flux", "flux_magnitude", probe.get("flux_magnitude")),
            ]
            if "displacement" in probe:
                shown = [
                    ("u_y", "displacement_y", probe["displacement"][1]),
                    ("von Mises", "von_mises", probe["von_mises"]),
                ]
            for label, key, value in shown:
                rows.append(
                    [
                        f"{label} at {name}",
                        *numbers(value),
                        *_errors(*(summary["fe2"][bc]["errors"][name][key] for bc in others)),
                    ]
                )
        rows.append(
            [
                "seconds for the cells",
                *(f"{result['cells'].get('seconds', 0):.2f}" for result in summary["fe2"].values()),
            ]
        )
        yield Table("FE²", ["", "hf", *(f"error of {bc}" for bc in others)], rows)


def _modes(study: Summary) -> Iterator[Table]:
    rows = [
        [
            str(entry["modes"]),
            *_errors(*(error for errors in entry["trace_error"].values() for error in errors.values())),
        ]
        for entry in study["sizes"]
    ]
    head = [
        "modes",
        *(f"{load} {part}" for load in study["sizes"][0]["trace_error"] for part in ("POD", "network", "total")),
    ]
    yield Table(f"Relative trace error on the test set, after {study['epochs']} epochs for each size", head, rows)


def _cook(study: Summary) -> Iterator[Table]:
    rows = []
    for level in study["levels"]:
        for bc, errors in level["errors"].items():
            spread = [f"{np.mean(values):.2e} ± {np.std(values):.1e}" for values in errors.values()]
            rows.append([str(level["divisions"]), bc, *spread])
    head = ["divisions", "bc", "u_y at A", "von Mises at B", "at C", "at D"]
    yield Table(f"Cook's membrane: relative error against hf over {study['realisations']} realisations", head, rows)
    cells, costs = 2 * study["levels"][-1]["divisions"] ** 2, study["core_seconds_per_cell"]
    rows = [[bc, f"{1e3 * cost:.3f}", f"{cells * cost:.1f}", f"{costs['hf'] / cost:.1f}"] for bc, cost in costs.items()]
    yield Table("Cost of the cell problems", ["bc", "core ms a cell", f"core s for {cells} cells", "speed-up"], rows)


def _bar(study: Summary) -> Iterator[Table]:
    groups: dict[tuple[str, ...], list[Summary]] = {}
    for entry in study["results"]:
        groups.setdefault(
            tuple(str(entry[key]) for key in ("rows", "edge_windows", "windows", "tangent", "bc")), []
        ).append(entry)
    rows = [
        [
            *key,
            *_errors(
                *(np.mean([e[name] for e in entries]) for name in ("l2", "A", "B")), max(e["l2"] for e in entries)
            ),
        ]
        for key, entries in groups.items()
    ]
    head = ["rows", "edge windows", "windows", "tangent", "bc", "L²", "at A", "at B", "worst L²"]
    yield Table(
        f"The bar: relative displacement error against the resolved one, mean of {study['samples']} samples", head, rows
    )


def _recipes(study: Summary) -> Iterator[Table]:
    rows = [
        [
            name,
            str(r["epochs"]),
            f"{r['seconds']:.0f}",
            *_errors(*(e["total"] for e in r["trace_error"].values()), *r["tangent_error"].values()),
        ]
        for name, r in study["recipes"].items()
    ]
    loads = study["recipes"]["default"]["trace_error"]
    head = ["recipe", "epochs", "seconds", *(f"{load} trace" for load in loads), "mean tangent", "worst tangent"]
    yield Table("The two recipes at equal training time: relative errors on the test set", head, rows)


_BY_KIND = {
    "summary": _run,
    "tangents": cell_tables,
    "fe2": part_tables,
    "dns": part_tables,
    "modes": _modes,
    "cook": _cook,
    "bar": _bar,
    "recipes": _recipes,
}


def kind_of(summary: Summary) -> str:
    return summary["format"].split()[1]


def tables_of(summary: Summary) -> list[Table]:
    return [materials_table(summary), *_BY_KIND[kind_of(summary)](summary)]
