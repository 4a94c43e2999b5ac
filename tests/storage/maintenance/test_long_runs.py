"""Maintenance that takes long: its stages, their display, and the processes that share a verification."""

import re
import subprocess
import sys

import psutil
import pytest

import matquad as mq
from matquad.cli import maintenance as commands
from matquad.cli import terminal
from matquad_pipeline.solver import threads
from matquad_storage.maintenance import all_cores
from matquad_storage.maintenance.progress import begin, watching
from storage.samples import flipped, store


@pytest.fixture
def packs(path):
    return [path / "packs" / store(path, [mq.gauss("legendre", n)]) for n in (2, 3, 4)]


def counts(call, *arguments):
    stages = []
    with watching(stages.append):
        call(*arguments)
    return [str(stage) for stage in stages if stage.total]


def test_each_stage_counts_up_to_its_total(tmp_path, path, packs):
    assert counts(mq.verify, path) == ["reading the tables of packs: 3 of 3", "checking packs: 3 of 3"]
    assert counts(mq.copy, path, tmp_path / "copy") == ["copying rules: 3 of 3"]
    assert counts(mq.compact, path)[-1] == "merging packs: 3 of 3"


@pytest.mark.parametrize("is_terminal", [False, True])
def test_the_current_stage_is_shown_while_nothing_advances(capsys, monkeypatch, wait_until, is_terminal):
    for name in ("_FIRST_BAR_SECONDS", "_FIRST_LINE_SECONDS", "_LINE_SECONDS"):
        monkeypatch.setattr(commands, name, 0.01)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    monkeypatch.setattr(terminal, "_standard_error", terminal._StandardError())
    monkeypatch.setenv("TERM", "xterm")
    shown = []

    def times_shown():
        shown.append(capsys.readouterr().err)
        return "".join(shown).count("checking packs: 1 of 2,000")

    with commands.showing_stages():
        begin("checking packs", 2000).advance()
        wait_until(lambda: times_shown() >= 2)
    has_timed_lines = re.search(r"^[\d-]{10} [\d:]{8} checking packs", "".join(shown), re.MULTILINE)
    assert bool(has_timed_lines) != is_terminal


@pytest.mark.slow
@pytest.mark.parametrize("is_killed", [False, True])
def test_a_helper_finds_the_same_and_its_death_loses_nothing(path, packs, monkeypatch, wait_until, is_killed):
    file = packs[2] / "nodes" / "c.0"
    file.write_bytes(flipped(file.read_bytes(), 0))
    alone, before = mq.verify(path), set(psutil.Process().children())
    check_pack, ask, ours, theirs = all_cores.check_pack, all_cores.HelperProcess.ask, [], []

    def slowly(store, name):
        """The caller is busy with its first pack until the helper has been asked for all that it will be."""
        wait_until(lambda: len(theirs) == (1 if is_killed else 2))
        ours.append(name)
        return check_pack(store, name)

    def noting(process, location, name):
        if name:
            if is_killed:
                process.kill()
            theirs.append(name)
        return ask(process, location, name)

    monkeypatch.setattr(threads, "thread_count", lambda: 2)
    monkeypatch.setattr(all_cores, "check_pack", slowly)
    monkeypatch.setattr(all_cores.HelperProcess, "ask", noting)
    assert mq.verify(path) == alone
    assert (len(alone.damage), len(ours)) == (1, 3 if is_killed else 1)
    assert set(psutil.Process().children()) == before


WITHOUT_A_GUARD = """
import time
import matquad as mq
from matquad_pipeline.solver import threads
from matquad_storage.maintenance import all_cores

print("begun", flush=True)
threads.thread_count, check_pack = lambda: 2, all_cores.check_pack
helpers = []
start = all_cores._Helper.start
all_cores._Helper.start = lambda helper: (helpers.append(helper), start(helper))


def after_the_helper(store, name):
    while not helpers[0].is_ready:
        time.sleep(0.01)
    return check_pack(store, name)


all_cores.check_pack = after_the_helper
print(mq.verify("rules.zarr").rules)
"""


@pytest.mark.slow
def test_a_script_needs_no_guard(tmp_path, packs):
    (tmp_path / "script.py").write_text(WITHOUT_A_GUARD)
    result = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (result.stdout, result.stderr) == ("begun\n3\n", "")
