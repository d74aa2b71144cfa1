"""PyTorch's process group, started from MPI ranks."""

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from inspect import signature
from typing import Any

import psutil

from ..parallel.stack import load
from ..parallel.team import Team
from .devices import Device


def backend_for(team: Team, device: Device) -> str:
    """NCCL refuses two ranks on one GPU."""
    return "nccl" if len(set(team.gather(device.gpu)) - {""}) == team.size else "gloo"


def _interfaces() -> dict[str, str]:
    """IPv4 address → name, of the interfaces that are up."""
    up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    found = psutil.net_if_addrs().items()
    return {
        a.address: name for name, addresses in found for a in addresses if a.family == socket.AF_INET and name in up
    }


def _address_towards(hosts: list[tuple[str, dict[str, str]]], rank: int) -> str:
    """This rank's address: loopback on one node, else the one that routes to another node."""
    others = [host for host in hosts if host != hosts[rank]]
    if not others:
        return "127.0.0.1"
    mine = hosts[rank][1]
    wanted = os.environ.get("GLOO_SOCKET_IFNAME", "").split(",")[0]
    for address in [address for address, name in mine.items() if name == wanted]:
        return address
    for address in (address for address in others[0][1] if address not in mine):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            # Connecting a datagram socket only looks up the route; nothing is sent.
            if probe.connect_ex((address, 9)) == 0:
                return probe.getsockname()[0]
    return socket.gethostbyname(socket.gethostname())


@contextmanager
def process_group(team: Team, backend: str) -> Iterator[None]:
    if team.size == 1:
        yield
        return
    distributed = load("torch.distributed")
    hosts = team.gather((socket.gethostname(), _interfaces()))
    address = _address_towards(hosts, team.rank)
    if address in hosts[team.rank][1]:
        os.environ.setdefault("GLOO_SOCKET_IFNAME", hosts[team.rank][1][address])
    listener = socket.create_server((address, 0), backlog=team.size) if team.rank == 0 else None
    host, port = team.broadcast(listener.getsockname() if listener else ("", 0))
    team.flush()
    descriptor = listener.detach() if listener else None
    store = distributed.TCPStore(
        host, port, team.size, team.rank == 0, timedelta(minutes=10), master_listen_fd=descriptor
    )
    team.flush()
    distributed.init_process_group(backend, store=store, rank=team.rank, world_size=team.size)
    try:
        yield
    finally:
        distributed.destroy_process_group()


def _mean_by_mpi(team: Team, bucket: Any) -> Any:
    """MPI has shared memory and the fabric, where Gloo has sockets and threads that compete with the ranks."""
    gradients, done = bucket.buffer(), load("torch").futures.Future()
    team.add(gradients.div_(team.size).numpy())
    done.set_result(gradients)
    return done


# PyTorch refuses a hook whose annotations are not its own types, and this module loads without PyTorch.
_mean_by_mpi.__annotations__.clear()


def replicate(team: Team, network: Any) -> Any:
    team.flush()
    if team.size == 1:
        return network
    wrapper = load("torch").nn.parallel.DistributedDataParallel
    # The buffers are constants. Newer PyTorch renames the argument that says so.
    is_renamed = "forward_sync_buffers" in signature(wrapper).parameters
    unsynced = {"forward_sync_buffers" if is_renamed else "broadcast_buffers": False}
    replica = wrapper(network, gradient_as_bucket_view=True, **unsynced)
    if replica.device_type == "cpu":
        replica.register_comm_hook(team, _mean_by_mpi)
    return replica
