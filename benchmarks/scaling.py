"""Figures for docs/figures.md: python -m benchmarks.scaling [PART ...]. Needs the `bench` extra."""

import argparse
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import scipy.io

from beliefmgr.scaling import project, warm_up
from beliefmgr.scaling.solvers._sweep import sweep_dense

from . import priors
from . import scaling_rivals as rivals
from .scaling_rivals import best_time, sum_error


def race(options: argparse.Namespace) -> None:
    """The whole call against the fastest of POT and regot that gets every sum within 1e-8."""
    _heading("prior", "project, ms", "sweeps + Newton steps", "fastest rival", "rival, ms", "ratio")
    rng = np.random.default_rng(options.seed)
    sizes = [(priors.sighted, 100), (priors.neighbours, 100), (priors.neighbours, 500)]
    sizes += [(priors.gaussian, 1000), (priors.uniform, 2000)]
    for name, prior in [("paper 4", priors.paper())] + [(f"{f.__name__} {n}", f(n, rng)) for f, n in sizes]:
        result, ours = project(prior), best_time(partial(project, prior))
        times = {}
        for rival, solve in rivals.transport_solvers(prior).items():
            matrix = solve()
            if sum_error(matrix) < 1e-8:
                np.testing.assert_allclose(result.matrix, matrix, atol=1e-6)
                times[rival] = best_time(solve)
        rival, theirs = min(times.items(), key=lambda item: item[1], default=("none", np.inf))
        work = f"{result.sweeps} + {result.newton_steps}"
        _row(name, 1e3 * ours, work, rival, 1e3 * theirs, theirs / ours)


def sweep(_: argparse.Namespace) -> None:
    """A dense sweep against one matrix-vector product, which reads the matrix once too. One core each."""
    environment = os.environ | dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    program = "from benchmarks.scaling import _time_sweeps; _time_sweeps()"
    subprocess.run([sys.executable, "-c", program], env=environment, check=True)


def _time_sweeps() -> None:
    _heading("size", "sweep, ms", "product, ms", "ratio")
    for n in (100, 1000, 2000, 4000):
        prior, ones = priors.uniform(n, np.random.default_rng(n)), np.ones(2 * n)
        ours = best_time(partial(sweep_dense, prior, ones, ones.copy(), np.empty(n), 0, n))
        product = best_time(partial(np.dot, prior, ones[:n]))
        _row(n, 1e3 * ours, 1e3 * product, ours / product)


def matrices(options: argparse.Namespace) -> None:
    """The absolute values of each Matrix Market file in --matrices."""
    if not options.matrices:
        print("Skipped: no folder was given.")
        return
    _heading("matrix", "size", "forced zeros", "Newton steps", "residual", "seconds")
    for path in sorted(options.matrices.glob("*.mtx")):
        prior = abs(scipy.io.mmread(path))
        result, seconds = project(prior), best_time(partial(project, prior), 1.5)
        forced = len(result.verdict.forced_zeros)
        _row(path.stem, prior.shape[0], forced, result.newton_steps, result.residual, seconds)


def bands(options: argparse.Namespace) -> None:
    """Time and peak memory of the whole process as a banded matrix grows, each in a fresh process."""
    _heading("size", "entries", "seconds", "ratio to the first", "peak memory, MB")
    first = None
    for n, diagonals in ((10_000, 10), (100_000, 10), (10_000, 100)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            entries, seconds, megabytes = pool.submit(_time_band, n, diagonals, options.seed).result()
        first = first or seconds
        _row(n, entries, seconds, seconds / first, megabytes)


def _time_band(n: int, diagonals: int, seed: int) -> tuple[int, float, int]:
    warm_up()
    prior = priors.banded(n, diagonals, np.random.default_rng(seed))
    seconds = best_time(partial(project, prior), 3.0)
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, getrusage would include the parent's peak
        peak = 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return prior.nnz, seconds, peak // 10**6


def figure(options: argparse.Namespace) -> None:
    """The paper's Figure 2: milliseconds on only almost scalable matrices of growing size."""
    from matplotlib.figure import Figure

    methods = {
        "plain Sinkhorn, sums to 1e-4": lambda prior: rivals.plain_sinkhorn(prior, 1e-4),
        "cvxpy and Clarabel": rivals.clarabel,
        "interior point, whole path": lambda prior: lambda: project(prior, method="interior").matrix,
        "interior point, warm start (default)": lambda prior: lambda: project(prior).matrix,
    }
    _heading("size", *methods)
    sizes, lines = (4, 10, 25, 50, 100, 200), []
    for n in sizes:
        prior = priors.sighted(n, np.random.default_rng(options.seed))
        solvers = [prepare(prior) for prepare in methods.values()]
        for solve in solvers:
            np.testing.assert_allclose(solve(), project(prior).matrix, atol=0.03)
        lines.append([1e3 * best_time(solve, 0.3) for solve in solvers])
        _row(n, *lines[-1])

    plot = Figure(figsize=(7, 4.2), layout="constrained")
    axes = plot.subplots()
    for name, times, marker in zip(methods, np.transpose(lines), "s^oD", strict=True):
        axes.loglog(sizes, times, marker=marker, label=name)
    axes.set(xlabel="rows and columns", ylabel="milliseconds", title="Only almost scalable matrices")
    axes.set_xticks(sizes, map(str, sizes))
    axes.grid(alpha=0.3)
    axes.legend()
    plot.savefig(options.plot, dpi=110)
    print(f"\nThe plot is in {options.plot}")


def compilation(_: argparse.Namespace) -> None:
    """`warm_up()` with an empty cache, then with a full one."""
    program = "import time, beliefmgr.scaling as s; t = time.time(); s.warm_up(); print(time.time() - t)"
    _heading("cache", "seconds")
    with tempfile.TemporaryDirectory() as cache:
        for state in ("empty", "full"):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            _row(state, float(subprocess.check_output([sys.executable, "-c", program], env=environment)))


def _heading(*names: str) -> None:
    _row(*names)
    _row(*["---"] * len(names))


def _row(*cells: object) -> None:
    texts = (f"{float(f'{cell:.3g}'):g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (race, sweep, matrices, bands, figure, compilation)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; all by default")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--matrices", type=Path, metavar="FOLDER", help="a folder of .mtx files")
    parser.add_argument("--plot", type=Path, default=Path("docs/scaling-methods.png"), metavar="FILE")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore")  # the rivals warn of log(0) and of missed tolerances
    warm_up()
    for name in options.parts or parts:
        print(f"\n{parts[name].__doc__}\n", flush=True)
        parts[name](options)


if __name__ == "__main__":
    main()
