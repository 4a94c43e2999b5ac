"""Machines on a network of their own, made of namespaces. They share this machine's files, and have no way out.

It takes root, iproute2 and nftables. Nothing is changed outside the namespaces, which go with their first process.
"""

import subprocess

import psutil

ADDRESSES = {"head": "10.77.0.1", "node1": "10.77.0.2", "node2": "10.77.0.3"}

_NAMESPACES = ("--net", "--uts", "--mount", "--pid")
_FIREWALL = """
table inet wall {
    chain input {
        type filter hook input priority 0
        iifname "eth0" tcp dport != 6818 tcp flags & (syn | ack) == syn drop
    }
}
"""


class Host:
    """One machine. All its processes end when it is stopped."""

    def __init__(self, name, start_daemon, wait_until):
        self.name, self._start = name, start_daemon
        # bash stands in for init, and reaps orphans.
        script = f"hostname {name} && ip link set lo up && echo up && {{ sleep infinity & wait; }}"
        holder = start_daemon("unshare", *_NAMESPACES, "--fork", "--mount-proc", "bash", "-c", script)
        wait_until(lambda: holder.running() and "up" in holder.log.read_text().split())
        (init,) = psutil.Process(holder.pid).children()
        self.pid, self.stop = init.pid, holder.stop

    def command(self, *arguments):
        """What runs these arguments there."""
        return ["nsenter", f"--target={self.pid}", *_NAMESPACES, *map(str, arguments)]

    def run(self, *arguments, **options):
        return subprocess.run(self.command(*arguments), check=True, stdout=subprocess.PIPE, text=True, **options).stdout

    def start(self, *arguments, **variables):
        return self._start(*self.command(*arguments), **variables)

    def raise_firewall(self):
        """Drop new connections from outside, except to Slurm's daemon."""
        self.run("nft", "-f", "-", input=_FIREWALL)


class Network:
    """The hosts of `ADDRESSES` on one switch. As on Debian, each knows its own name as 127.0.1.1."""

    def __init__(self, folder, start_daemon, wait_until):
        self._switch = Host("switch", start_daemon, wait_until)
        self._switch.run("ip", "link", "add", "name", "bridge0", "up", "type", "bridge")
        self.hosts = {name: Host(name, start_daemon, wait_until) for name in ADDRESSES}
        for name, host in self.hosts.items():
            peer = ("peer", "name", "eth0", "netns", host.pid)
            # The number of the process means something only here, and not inside the switch's other namespaces.
            wiring = ["nsenter", f"--target={self._switch.pid}", "--net", "ip", "link", "add", "name", name]
            subprocess.run([*wiring, "up", "master", "bridge0", "type", "veth", *map(str, peer)], check=True)
            host.run("ip", "address", "add", f"{ADDRESSES[name]}/24", "dev", "eth0")
            host.run("ip", "link", "set", "eth0", "up")
            names = {"localhost": "127.0.0.1", **ADDRESSES, name: "127.0.1.1"}
            (folder / f"hosts-{name}").write_text("".join(f"{number} {other}\n" for other, number in names.items()))
            host.run("mount", "--bind", folder / f"hosts-{name}", "/etc/hosts")

    def __getitem__(self, name):
        return self.hosts[name]

    def cut(self, name):
        """Lose all its packets. It is not told."""
        self._switch.run("ip", "link", "set", name, "nomaster")

    def mend(self):
        """Undo all cuts and firewalls."""
        for name, host in self.hosts.items():
            self._switch.run("ip", "link", "set", name, "master", "bridge0")
            host.run("nft", "flush", "ruleset")

    def stop(self):
        for host in (*self.hosts.values(), self._switch):
            host.stop()
