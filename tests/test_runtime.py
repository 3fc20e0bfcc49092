"""Threads, forks, memory and Ctrl-C."""

import os
import pty
import select
import signal
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest

import bartlett as bt
from helpers import PAIRS, logistic_sample, statistics, tuned


def python(code, **environment):
    command = [sys.executable, "-c", f"import os, numpy as np, bartlett as bt\n{code}"]
    return subprocess.run(
        command,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=True,
        timeout=120,
    ).stdout.strip()


def test_results_are_bit_identical_for_any_thread_count():
    x, y = logistic_sample(1, 90_000, 13)
    results = []
    for threads in (1, 2, 3, 16):
        bt.set_num_threads(threads)
        fit = bt.glm_fit(x, y, link="probit")
        matched = bt.clogit_fit(x[:, 1:4], y, strata=np.arange(len(y)) // 5)
        with tuned(path=PAIRS):
            pairs = bt.epsilon(x[:3000], y[:3000])
        results.append(
            [
                pairs,
                bt.epsilon(x, y),
                *fit.coef,
                *statistics(bt.lrtest(fit, [3, 4])),
                *statistics(bt.lrtest(matched, 0)),
            ]
        )
    assert results == results[:1] * 4


@pytest.mark.skipif(sys.platform != "linux", reason="CPU affinity is Linux's")
def test_the_default_thread_count():
    assert python("print(bt.get_num_threads())", OMP_NUM_THREADS="1") == "1"
    pinned = "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); print(bt.get_num_threads())"
    assert python(pinned, OMP_NUM_THREADS="8") == "1"
    with pytest.raises(ValueError, match="threads"):
        bt.set_num_threads(0)


def test_a_forked_child_gets_the_same_answer():
    code = """
x = np.random.default_rng(0).normal(size=(50_000, 12)); bt.set_num_threads(2)
before = bt.epsilon(x, x[:, 0])
if os.fork() == 0:
    os._exit(int(bt.epsilon(x, x[:, 0]) != before))
print(os.wait()[1])"""
    assert python(code) == "0"


def test_the_gil_is_released():
    x, y = logistic_sample(2, 100_000, 41)
    order, interval = [], sys.getswitchinterval()
    bt.epsilon(x[:99], y[:99])
    worker = threading.Thread(target=lambda: order.append(bt.epsilon(x, y)))
    sys.setswitchinterval(60)  # so that the worker gives way only by releasing it
    try:
        worker.start()
        order.append("main")
        worker.join()
    finally:
        sys.setswitchinterval(interval)
    assert order[0] == "main"


@pytest.mark.parametrize("order", "CF")
def test_x_is_not_copied(order):
    x, y = logistic_sample(3, 100_000, 20)
    x = np.asarray(x, order=order)
    bt.lrtest(bt.glm_fit(x[:500], y[:500]), 1)
    tracemalloc.start()
    bt.epsilon(x, y)
    bt.lrtest(bt.glm_fit(x, y), 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 20


def test_a_long_run_shows_progress_on_a_terminal_and_stops_at_ctrl_c():
    ours, theirs = pty.openpty()
    command = [
        sys.executable,
        "-m",
        "bartlett",
        "test",
        "example:synthetic_ncds",
        "death ~ smoker",
        "--bootstrap",
        "9000000",
    ]
    with subprocess.Popen(
        command, stderr=theirs, env=os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    ) as process:
        try:
            shown = b""
            while b"resamples" not in shown and select.select([ours], [], [], 60)[0]:
                shown += os.read(ours, 1000)
            process.send_signal(signal.SIGINT)
            assert b"bootstrap" in shown and process.wait(30) == 130
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
