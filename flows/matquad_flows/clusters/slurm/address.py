"""The address at which the nodes can reach this machine.

Its host name will not always do: Debian's /etc/hosts gives that as 127.0.1.1, which on a node is the node itself.
"""

import ipaddress
import socket
import subprocess
from contextlib import suppress

import psutil

from matquad_pipeline.common.errors import InputError

from ...plans.schema import SlurmTable
from .session import plain_environment

# A name that cannot be resolved may take seconds, and the nodes of a partition are on one network.
_MOST_NODES = 8
_SINFO_SECONDS = 30
# A datagram socket needs some port to choose its route. Nothing is sent.
_ANY_PORT = 9


def reachable_address(table: SlurmTable) -> str:
    """That of the host name, unless it is a loopback address; then the one from which the nodes are reached."""
    named = _resolved(socket.gethostname())
    if named and not _is_loopback(named):
        return named
    nodes = [_resolved(node) for node in _nodes(table)]
    sources = {node: _source_towards(node) for node in nodes if node}
    for node, source in sources.items():
        if source and not (_is_loopback(node) or source == node):
            return source
    if nodes and all(node and sources[node] for node in nodes):
        return named or "127.0.0.1"  # This machine is the only node.
    outward = _outward_interfaces()
    if len(outward) == 1:
        return next(iter(outward.values()))
    choice = f"one of {', '.join(outward)}" if outward else "one that they can reach, though it has none but loopback"
    raise InputError(
        f"The nodes cannot reach this machine by its name {socket.gethostname()}, which stands for "
        f"{named or 'no address'}, and no route to them is known. Set interface under [slurm] to {choice}."
    )


def _nodes(table: SlurmTable) -> list[str]:
    """The addresses that Slurm has for some nodes. If the partition has none, sbatch is left to explain that."""
    for partition in ([f"--partition={table.partition}"] if table.partition else [], []):
        command = ["sinfo", "--noheader", "--all", "--Node", "--format=%o", *partition]
        with suppress(OSError, subprocess.TimeoutExpired):
            said = subprocess.run(
                command, capture_output=True, text=True, env=plain_environment(), timeout=_SINFO_SECONDS
            )
            if nodes := list(dict.fromkeys(said.stdout.split())):
                return nodes[:_MOST_NODES]
    return []


def _resolved(name: str) -> str | None:
    with suppress(OSError, UnicodeError):
        return socket.gethostbyname(name)
    return None


def _source_towards(address: str) -> str | None:
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((address, _ANY_PORT))
        return str(probe.getsockname()[0])
    return None


def _outward_interfaces() -> dict[str, str]:
    return {
        name: entry.address
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == socket.AF_INET and not _is_loopback(entry.address)
    }


def _is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback
