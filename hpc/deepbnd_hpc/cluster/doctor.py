"""Checks an installation by a tiny solve on each component, against a known answer."""

import os
import socket
from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_info

from ..engines.base import Resources
from ..engines.choice import choose
from ..engines.conditions import relative_error, respond
from ..engines.problem import CellProblem
from ..errors import DeepBNDError
from ..geometry.lattice.ellipses import Ellipses
from ..geometry.lattice.window import Window
from ..io.header import package_versions
from ..parallel.stack import load
from ..parallel.team import Team
from ..physics.material import Material
from ..surrogate.model import Model
from ..training.ddp import backend_for, process_group, replicate
from ..training.devices import choose_device


def _mpi(world: Team, _: Team) -> float:
    load("mpi4py.MPI")
    return abs(world.add(np.array([1.0]))[0] - world.size)


def _meshing(world: Team, group: Team) -> float:
    """An ellipse must be meshed. It is of the matrix's material, so the response is the matrix's law."""
    default, cell = Material.of_lattice({}), np.reshape([0, 0, 0.3, 0.2, 0], (1, 1, 1, -1))
    material = Material(default.physics, dict.fromkeys(default.phases, default.phases["matrix"]))
    problem = CellProblem(Window(Ellipses(), 1, 1), material)
    engine = choose(problem, cell).start(problem, Resources(world, group))
    return float(relative_error(engine.solve(cell, "periodic"), material.laws[:1])[0])


def _slepc(world: Team, _: Team) -> float:
    from ..training.pod import pod

    rows = np.random.RandomState(0).normal(size=(40, 6))
    return float(np.abs(pod(world, rows[world.share(40)])[0] / np.linalg.svd(rows)[1] ** 2 - 1).max())


def _ddp(world: Team, _: Team) -> float:
    torch, device = load("torch"), choose_device(world)
    layer = torch.nn.Linear(1, 1).to(device.torch)
    with process_group(world, backend_for(world, device)):
        replica = replicate(world, layer)
        replica(torch.full((1, 1), float(world.rank), device=device.torch)).sum().backward()
    # A batch of small products is what fails where PyTorch has bound to another library's BLAS.
    ones = torch.ones(8, 12, 12, device=device.torch)
    return abs(layer.weight.grad.item() - (world.size - 1) / 2) / world.size + (ones @ ones - 12).abs().max().item()


def _model(*_: Team) -> float:
    model, cell = Model.load(), np.linspace(0.15, 0.35, 36).reshape(1, 6, 6, 1)
    return float(relative_error(model.tangent(cell[..., 0]), respond(model._engine, cell, "hf"))[0])


_CHECKS: dict[str, tuple[Callable[[Team, Team], float], float]] = {
    "MPI": (_mpi, 0),
    "Numba, shipped model": (_model, 1e-3),
    "gmsh, DOLFINx, PETSc": (_meshing, 1e-9),
    "SLEPc": (_slepc, 1e-9),
    "PyTorch DDP": (_ddp, 1e-6),
}


def doctor(world: Team, group: Team) -> str:
    lines, failed = [], []
    for name, (check, limit) in _CHECKS.items():
        try:
            error = max(world.gather(world.together(lambda check=check: check(world, group))))  # type: ignore[misc]
            verdict = f"ok (error {error:.0e})" if error <= limit else f"FAILED: the error is {error:.1e}"
        except DeepBNDError as problem:
            verdict = f"FAILED: {problem}"
        lines.append(f"{name:22}{verdict}")
        failed += [name] * verdict.startswith("FAILED")
    library = (
        "none"
        if "MPI" in failed
        else " ".join(load("mpi4py.MPI").Get_library_version().splitlines()[0].strip("\0").split())
    )
    threads = max((pool["num_threads"] for pool in threadpool_info()), default=1)
    hosts = len(set(world.gather(socket.gethostname())))
    facts = {
        "versions": ", ".join(f"{name} {version}" for name, version in package_versions().items()),
        "MPI library": library,
        "world size": f"{world.size}, on {hosts} host(s), in groups of {group.size}",
        "threads": f"{threads} a rank, on {len(os.sched_getaffinity(0))} usable cores",
    }
    if "PyTorch DDP" not in failed:
        facts["training on"] = choose_device(world).description
    text = "\n".join([*(f"{name:22}{value}" for name, value in facts.items()), *lines])
    if failed:
        if world.rank == 0:
            print(text, flush=True)
        raise DeepBNDError(f"these checks failed: {'; '.join(failed)}")
    return text
