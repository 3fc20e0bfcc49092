"""Synthetic data, the peers written in NumPy, and helpers that the benchmarks share."""

import multiprocessing
import os
import platform
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

Array = np.ndarray


def cohort(rows: int, columns: int, seed: int = 0) -> tuple[Array, Array, Array]:
    """Synthetic X with an intercept, its η, and a logistic response with about 14% events."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((rows, columns))
    x[:, 0] = 1
    beta = rng.normal(size=columns) * 0.8 / np.sqrt(columns)
    beta[0] = -2
    eta = x @ beta
    return x, eta, (rng.random(rows) < 1 / (1 + np.exp(-eta))).astype(float)


def logit_terms(eta: Array) -> tuple[Array, Array, Array]:
    """w, f and h."""
    mu = 1 / (1 + np.exp(-eta))
    w = mu * (1 - mu)
    return w, w * (1 - 2 * mu), w * (6 * w - 1)


def dense_epsilon(x: Array, eta: Array) -> float:
    """The textbook formula. It holds two n × n matrices, and cubes by multiplication."""
    w, f, h = logit_terms(eta)
    z = x @ np.linalg.solve(x.T @ (w[:, None] * x), x.T)
    d = z.diagonal()
    cube = z * z
    cube *= z
    return float(h @ d**2 / 4 + f @ cube @ f / 6 + (f * d) @ z @ (f * d) / 4)


def blocked_epsilon(x: Array, eta: Array, block: int) -> float:
    """The streaming algorithm in NumPy: for each middle index, one product with nothing wasted."""
    w, f, h = logit_terms(eta)
    p, cuts = x.shape[1], [slice(i, i + block) for i in range(0, len(x), block)]
    roots = (x[cut] * np.sqrt(w[cut, None]) for cut in cuts)
    whitener = np.linalg.inv(np.linalg.cholesky(sum(root.T @ root for root in roots)))
    slices = [np.zeros((p - b, b + 1)) for b in range(p)]
    quartic, skew = 0.0, np.zeros(p)
    for cut in cuts:
        u = whitener @ x[cut].T
        d = np.einsum("ij,ij->j", u, u)
        quartic += h[cut] @ d**2
        skew += u @ (f[cut] * d)
        weighted = u * f[cut]
        for b, total in enumerate(slices):  # scale whichever side is smaller
            if p - b < b + 1:
                total += (u[b:] * weighted[b]) @ u[: b + 1].T
            else:
                total += u[b:] @ (u[: b + 1] * weighted[b]).T
    cubic = sum(
        6 * (t[1:, :-1] ** 2).sum()
        + 3 * (t[0, :-1] ** 2).sum()
        + 3 * (t[1:, -1] ** 2).sum()
        + t[0, -1] ** 2
        for t in slices
    )
    return float(quartic / 4 + cubic / 6 + skew @ skew / 4)


def in_processes(function: Callable[[Any], Any], jobs: Sequence[Any]) -> list[Any]:
    """One single-threaded process a core."""
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return list(tqdm(pool.map(function, jobs), total=len(jobs), disable=None, leave=False))


def hardware() -> str:
    import bartlett as bt
    from bartlett import _core

    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    name = text.partition("model name")[2].partition("\n")[0].strip("\t :") or platform.machine()
    return (
        f"{name}; {bt.get_num_threads()} of {os.cpu_count()} cores; {_core.instruction_sets()[-1]}"
        f" kernels; Python {sys.version.split()[0]}; NumPy {np.__version__}"
    )


def table_lines(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Iterator[str]:
    """As Markdown."""
    yield f"| {' | '.join(header)} |"
    yield f"|{'---|' * len(header)}"
    for row in rows:
        yield f"| {' | '.join(map(str, row))} |"


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    for line in table_lines(header, rows):
        print(line, flush=True)
    print()


def timed(work: Callable[[], Any], budget: float = 3) -> tuple[float, Any]:
    """The best time of as many runs as fit in `budget` seconds, and the result."""
    time.sleep(0.2)  # lets the last library's threads stop spinning
    times: list[float] = []
    while sum(times) < budget or (len(times) < 3 and sum(times) < 3 * budget):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def seconds(value: float) -> str:
    for limit, scale, unit in ((1e-3, 1e6, "µs"), (0.9995, 1e3, "ms")):
        if value < limit:
            return f"{value * scale:.3g} {unit}"
    return f"{value:.3g} s"


def new_figure(columns: int, size: tuple[float, float]) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, dpi=110, layout="constrained")
    for ax in figure.subplots(1, columns, squeeze=False)[0]:
        ax.spines[["top", "right"]].set_visible(False)
    return figure
