"""Threads, forks, memory and Ctrl-C."""

import os
import select
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import bartlett as bt
from support.checks import statistics
from support.data import logistic_sample
from support.paths import ROOT
from support.tuning import PAIRS, tuned

posix = pytest.mark.skipif(os.name != "posix", reason="needs fork, timers or a terminal")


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


@posix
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
    assert order == ["main", bt.epsilon(x, y)]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can reset a process's peak memory")
@pytest.mark.parametrize("order", "CF")
def test_x_is_not_copied(order):
    """The whole process is measured, since tracemalloc cannot see C++. X takes 128 MB."""
    code = f"""
import sys; sys.path.append({str(ROOT / "tests")!r})
from support.memory import peak_megabytes
x = np.random.default_rng(0).random((400_000, 40)).copy("{order}")
y = (x[:, 0] < x[::-1, 1]).astype(float)
bt.set_num_threads(2); bt.lrtest(bt.glm_fit(x[:500], y[:500]), 1)
before = peak_megabytes(reset=True)
bt.epsilon(x, y); bt.lrtest(bt.glm_fit(x, y), 1)
print(peak_megabytes() - before)"""
    assert float(python(code)) < 128 / 20


@pytest.mark.parametrize(
    "work",
    [
        "bt.epsilon(x, x[:, 0])",
        "bt.bootstrap_test(small, 1)",
        "bt.glm_fit(x[:99, :3].astype('f4'), x[:99, 3] > 0)",  # streamed, so the core calls Python
    ],
)
def test_a_daemon_thread_may_be_at_work_at_exit(work):
    code = f"""
import threading, time
from unittest.mock import patch
from bartlett._design import arrays
patch.object(arrays, "IN_MEMORY_BYTES", 0).start()
x = np.random.default_rng(0).normal(size=(100_000, 60))
small = bt.glm_fit(x[:30, :3], x[:30, 3] > 0)
def work():
    while True:
        {work}
{work}
threads = [threading.Thread(target=work, daemon=True) for _ in range(3)]
for thread in threads:
    thread.start()
time.sleep(0.3)
print(sum(thread.is_alive() for thread in threads))"""
    assert python(code) == "3"


@posix
def test_a_signal_handler_may_call_the_package():
    code = """
import signal
bt.set_num_threads(1)
rng = np.random.default_rng(0)
sets = np.repeat(np.arange(3150), np.tile([5] * 20 + [400], 150))
x = rng.normal(size=(len(sets), 4))
fit = bt.clogit_fit(x, rng.random(len(sets)) < 0.25, strata=sets)
factor, calls = bt.lrtest(fit, 3).factor, [bt.epsilon(x[:100], x[:100, 0])]
signal.signal(signal.SIGALRM, lambda *_: calls.append(bt.epsilon(x[:100], x[:100, 0])))
signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
again = [bt.lrtest(fit, 3).factor for _ in range(3)]
signal.setitimer(signal.ITIMER_REAL, 0)
print(again == [factor] * 3, len(calls) > 1, len(set(calls)))"""
    assert python(code) == "True True 1"


def test_every_pickle_protocol():
    code = """
import pickle, warnings
warnings.simplefilter("ignore")
fit = bt.glm_fit([[1, 0, 0], [1, 1, 0], [1, 0, 1]], [3, 7, 0], trials=10)
copies = [pickle.loads(pickle.dumps(fit, protocol)) for protocol in range(6)]
print(len({repr(bt.lrtest(copy, 1)) for copy in [fit, *copies]}))"""
    assert python(code) == "1"


def test_the_first_bad_row_is_named_at_any_thread_count():
    x, y = logistic_sample(4, 400_000, 2)
    y[50_000::997] = 2
    for threads in (1, 2, 8) * 5:
        bt.set_num_threads(threads)
        with pytest.raises(ValueError, match="row 50000;"):
            bt.glm_fit(x, y)


SLOW_SCAN = """
import sys, numpy as np, bartlett as bt
rng = np.random.default_rng(0)
fit = bt.glm_fit(rng.normal(size=(20_000, 5)), rng.random(20_000) < 0.5, link="probit")
try:
    bt.scan(fit, np.broadcast_to(rng.normal(size=(20_000, 1)), (20_000, 1_000_000)))
except KeyboardInterrupt:
    sys.exit(130)"""
SLOW_TEST = ["test", "example:synthetic_ncds", "death ~ smoker", "--bootstrap", "9000000"]


@posix
@pytest.mark.parametrize(
    ("arguments", "task", "unit"),
    [
        (["-m", "bartlett", *SLOW_TEST], b"bootstrap", b"resamples"),
        (["-c", SLOW_SCAN], b"scanning", b"exposures"),
    ],
    ids=["bootstrap", "scan"],
)
def test_a_long_run_shows_progress_on_a_terminal_and_stops_at_ctrl_c(arguments, task, unit):
    ours, theirs = os.openpty()
    command = [sys.executable, *arguments]
    with subprocess.Popen(
        command, stderr=theirs, env=os.environ | {"TQDM_NCOLS": "80", "TQDM_NROWS": "24"}
    ) as process:
        try:
            shown = b""
            while unit not in shown and select.select([ours], [], [], 60)[0]:
                shown += os.read(ours, 1000)
            process.send_signal(signal.SIGINT)
            assert task in shown and process.wait(30) == 130
        finally:
            process.kill()
            os.close(ours)
            os.close(theirs)
