"""The kernels in a process: which form it takes, and how it gets out of a long one."""

import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from matquad_pipeline.kernels import compiled, forms, stopping

ROOT = Path(__file__).parents[3]

# Each would take many minutes in the kernel that is named.
LONG_CALLS = {
    "exponential_lanczos": "mq.recurrence('matrix_jacobi(a=0.01)', 100, 300)",
    "refine_singles": "mq.gauss(mq.Recurrence(np.zeros(400_000), np.sqrt(np.arange(1, 400_000))))",
}
ANNOUNCING = """
import signal, numpy as np, matquad as mq
from matquad_pipeline.kernels import compiled
signal.signal(signal.SIGINT, signal.default_int_handler)  # A job in the background would ignore it.
kernel = compiled.{kernel}
compiled.{kernel} = lambda *arguments: print(flush=True) or kernel(*arguments)
"""


def python(code, **variables):
    return subprocess.run([sys.executable, "-c", code], env=os.environ | variables, capture_output=True, text=True)


@pytest.mark.skipif(not Path("/proc/cpuinfo").exists(), reason="Only Linux lists the processor's flags.")
@pytest.mark.parametrize("limit", ["", *forms.FORMS, " AVX2 "])
def test_the_widest_form_that_the_processor_and_the_user_allow_is_used(matquad, limit):
    flags = set(Path("/proc/cpuinfo").read_text().split())
    needs = {"avx512": {"avx512f", "avx512dq", "avx512vl"}, "avx2": {"avx2", "fma"}, "baseline": set()}
    allowed = list(needs)[list(needs).index(limit.strip().lower() or "avx512") :]
    widest = next(form for form in allowed if needs[form] <= flags)
    assert matquad("--version", MATQUAD_CPU=limit).stderr == f"Kernels: {widest}\n"


@pytest.mark.parametrize(
    "words", [["--version"], ["rule", "legendre", "-n", 2], ["build", "plan.toml", "--no-prefect"]]
)
def test_an_unknown_form_is_refused(matquad, write_plan, words):
    write_plan('weight = "legendre"\nn = 2')
    result = matquad(*words, MATQUAD_CPU="sse2")
    assert result.returncode == 2
    assert "MATQUAD_CPU is 'sse2'. Set it to one of avx512, avx2, baseline" in result.stderr


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_other_forms_keep_the_same_bounds(form):
    if form == compiled.FORM:
        pytest.skip("All other tests use this form.")
    folders = [f"tests/pipeline/{folder}" for folder in ("assembly", "families", "solver")]
    command = [sys.executable, "-m", "pytest", "-qx", "-m", "not slow", "-p", "no:cacheprovider", *folders]
    result = subprocess.run(command, cwd=ROOT, env=os.environ | {"MATQUAD_CPU": form}, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_another_thread_can_run_and_stop_a_kernel(kernels):
    """The timer could not fire if the kernel held the GIL."""
    stop = threading.Event()
    threading.Timer(0.05, stop.set).start()
    with stopping.stopped_by(stop), pytest.raises(stopping.Stopped):
        kernels.exponential_lanczos(kernels.hermite_coefficients(500), 100, 200, 0.01, 1, 0)


@pytest.mark.slow
@pytest.mark.parametrize("threads", ["1", "2"])
@pytest.mark.parametrize("kernel", LONG_CALLS)
def test_ctrl_c_ends_a_long_rule(kernel, threads):
    code = ANNOUNCING.format(kernel=kernel) + LONG_CALLS[kernel]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", code], env=os.environ | {"OMP_NUM_THREADS": threads}, **pipes
    ) as child:
        try:
            child.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                child.wait(0.3)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[1].endswith("KeyboardInterrupt\n")
        finally:
            child.kill()


@pytest.mark.slow
@pytest.mark.parametrize("n", [50, 3_000_000])
def test_python_can_end_while_daemon_threads_are_in_kernels(n):
    code = f"""
import threading, time, matquad as mq
class SlowToGo:
    def __del__(self, sleep=time.sleep): sleep(0.5)
def work():
    while True: mq.gauss("hermite", {n})
mq.gauss("hermite", 2)
lingering = SlowToGo()
threading.Thread(target=work, daemon=True).start()
time.sleep(0.3)
"""
    result = python(code)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("variable", ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS"])
def test_threads_can_be_limited(variable):
    code = "from matquad_pipeline.solver.threads import thread_count; print(thread_count())"
    assert python(code, **{variable: "1"}).stdout == "1\n"
