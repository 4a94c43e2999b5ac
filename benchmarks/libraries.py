"""Building and reading libraries: `python benchmarks/libraries.py`. It needs about 2 GB in the temporary folder."""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import Row, best_time, dense_time, in_new_process, show

import matquad as mq
from matquad_flows.clusters.choice import ClusterChoice


def write_plan(folder, rules):
    """A plan whose library does not exist yet."""
    shutil.rmtree(folder / "rules.zarr", ignore_errors=True)
    (folder / "plan.toml").write_text(f'library = "rules.zarr"\n[[rules]]\n{rules}\n')
    return folder / "plan.toml"


def small_rules(count):
    alpha, beta = list(range(50)), [k / 64 for k in range(count // 1000)]
    return f'weight = "jacobi"\nn = "1..20"\nparameters = {{ alpha = {alpha}, beta = {beta} }}'


def dense_loop_time(spec):
    """The sum over n = 1…768, from a few sizes; all of them would take half an hour."""
    recurrence, sizes = mq.recurrence(spec, 768, 4), [1, 16, 64, 128, 256, 384, 512, 768]
    times = [dense_time(recurrence.truncated(n), 0.05) for n in sizes]
    return np.exp(np.interp(np.log(np.arange(1, 769)), np.log(sizes), np.log(times))).sum()


def build_time(folder, rules):
    """Of the command, on two workers and without Prefect, start-up included."""
    command = [Path(sys.executable).with_name("matquad"), "build", "--workers", "2", "--no-prefect"]
    start = time.perf_counter()
    subprocess.run([*command, write_plan(folder, rules)], check=True, capture_output=True)
    return time.perf_counter() - start


def sweep_time(spec, largest):
    with tempfile.TemporaryDirectory() as folder:
        return build_time(Path(folder), f'weight = "{spec}"\nn = "1..{largest}"\np = 4')


def sweep_rows():
    seconds = {spec: sweep_time(spec, 768) for spec in ("matrix_hermite", "matrix_jacobi(0.5, -0.3)")}
    for spec, ours in seconds.items():
        yield Row.beside(f"`{spec}`, p = 4, n = 1…768", ours, "a dense loop", dense_loop_time(spec))
    larger, smaller = (
        sweep_time("matrix_hermite", 1536) / (2 * 1536 * 1537),
        seconds["matrix_hermite"] / (2 * 768 * 769),
    )
    yield Row.beside("`matrix_hermite`, p = 4, n = 1…1536, per zero", larger, "n = 1…768", smaller)


def lookup_rows(folder):
    mq.build(write_plan(folder, small_rules(20_000)), prefect=False)
    library, fields = mq.open_library(folder / "rules.zarr"), ("nodes", "weights", "root_vectors")
    keys = library.keys()
    for i, key in enumerate(keys):
        rule = library.get(key.weight, key.n)
        np.savez(folder / f"{i}.npz", **{name: getattr(rule, name) for name in fields})
    chosen = np.random.default_rng(0).permutation(len(keys))[:2000].tolist()

    def from_library():
        library = mq.open_library(folder / "rules.zarr")
        for i in chosen:
            rule = library.get(keys[i].weight, keys[i].n)
            _ = [getattr(rule, name) for name in fields]

    def from_files():
        for i in chosen:
            with np.load(folder / f"{i}.npz") as file:
                _ = [file[name] for name in fields]

    ours, theirs = (best_time(read) / len(chosen) for read in (from_library, from_files))
    yield Row.beside("a random `get` among 20,000 small rules", ours, "`np.load` of an `.npz`", theirs)


def drive(plan):
    report = mq.build(plan, prefect=False)
    return report.seconds / report.computed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def open_and_get(location):
    start = time.perf_counter()
    mq.open_library(location).get("jacobi(25, 1)", 12)
    return time.perf_counter() - start


def scale_rows(folder):
    (smaller, _), (larger, memory) = (in_new_process(drive, write_plan(folder, small_rules(10**k))) for k in (5, 6))
    yield Row.beside("a build of 10⁶ small rules, per rule", larger, "10⁵ rules", smaller)
    yield Row("its driver's peak memory", f"{memory / 1e9:.2g} GB")
    yield Row(
        "opening it and getting one rule", "{:.2g} ms".format(1e3 * in_new_process(open_and_get, folder / "rules.zarr"))
    )


def unit_costs(folder):
    """The seconds that the scheduler spends on a task, and that a worker spends on committing a pack."""
    from matquad_storage import Archive

    with ClusterChoice(workers=1).open(1) as cluster:
        client, spent = cluster.client, time.process_time
        before = spent(), client.run_on_scheduler(spent)
        for i in range(1000):
            client.submit(abs, i).result()
        task = max(spent() - before[0], client.run_on_scheduler(spent) - before[1]) / 1000
    archive, rules = Archive(folder / "costs.zarr"), [mq.gauss("matrix_jacobi", 8, 2)]
    archive.create()
    pack = best_time(lambda: archive.write_pack(rules), 0.5)
    files = sum(path.is_file() for path in next((folder / "costs.zarr" / "packs").iterdir()).rglob("*"))
    return task, pack, files


def archive_rows():
    for part in (lookup_rows, scale_rows):
        with tempfile.TemporaryDirectory() as folder:
            yield from part(Path(folder))


if __name__ == "__main__":
    show([*sweep_rows(), *archive_rows()])
