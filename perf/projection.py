"""A cost model for rank counts that were not measured. Its fabric and file system are assumptions."""

from math import ceil, log2

RANKS = (64, 256, 1024, 4096)
LATENCY = 5e-6
LINK = 5e9
FILE_SYSTEM = 2e9
FILE_OPERATION = 1e-4
SNAPSHOTS, SNAPSHOT_BYTES = 66560, 6120
CELLS, CELL_BYTES, PARAMETER_BYTES = 10**6, 108, 288
GRADIENT_BYTES = 4 * 221_000
POD_PRODUCTS = 2 * 4 * 45


def _sweep(count, per_cell, rows, size, ranks):
    """Whole chunks; each takes a ticket, is written once, and is opened five times with its checks."""
    chunks = ceil(count / rows)
    waves = ceil(chunks / ranks) * (rows * per_cell + 2 * LATENCY + 5 * FILE_OPERATION)
    return waves + 2 * count * size / FILE_SYSTEM + 20 * LATENCY * log2(ranks)


def project(one_rank):
    """Stage → seconds on each of RANKS, from the measurements on one rank."""
    cost, serial = {name: task["strong"] / task["size"] for name, task in one_rank["tasks"].items()}, one_rank["serial"]
    per_batch = one_rank["tasks"]["training, DDP"]["strong"] / 40 - serial["training_step"]

    def snapshots(engine, rows):
        return lambda n: (
            serial["prepare_snapshots"] + _sweep(SNAPSHOTS, cost[f"snapshots, {engine}"], rows, SNAPSHOT_BYTES, n)
        )

    def cells(per_cell, rows):
        """The ranks read the results once between them."""
        traffic = CELLS * (2 * PARAMETER_BYTES + CELL_BYTES) / FILE_SYSTEM
        return lambda n: CELLS * serial["lay_out_per_cell"] + traffic + _sweep(CELLS, per_cell, rows, CELL_BYTES, n)

    models = {
        "66,560 snapshots, condensed": snapshots("condensed", 256),
        "66,560 snapshots, fem": snapshots("fem", 4),
        "POD of 51,200 snapshots": lambda n: (
            2 * 51200 * cost["POD"] / n + 4 * POD_PRODUCTS * LATENCY * log2(n) + 51200 * 3840 / FILE_SYSTEM
        ),
        "1,000 training steps of 2,048 cells": lambda n: (
            1000 * (serial["training_step"] + 2 * per_batch / n + 3 * GRADIENT_BYTES / LINK + 2 * LATENCY * log2(n))
        ),
        "1,000,000 FE² cells, deepbnd": cells(cost["FE² cells, deepbnd"], 512),
        "1,000,000 FE² cells, fem hf": cells(cost["snapshots, fem"], 4),
        "setting up a part of 1,000,000 triangles": lambda n: CELLS * serial["part_per_triangle"],
        "writing and drawing its fields": lambda n: CELLS * serial["results_per_triangle"],
    }
    return {name: [model(ranks) for ranks in RANKS] for name, model in models.items()}
