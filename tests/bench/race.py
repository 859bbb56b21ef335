"""The race: each solver's least time to an error of 1e-8."""

import gc
import multiprocessing
import os
import signal
import statistics
from collections.abc import Callable
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

import harness
import numpy as np
from cases import ACCURACY, SOLVE_SECONDS, Case, listed, load
from harness import label, number, repeats, row, table
from matplotlib.figure import Figure
from ours import ALONE, fastest_layout
from rivals import Rival, rivals_for, structured_rivals, warm_up

FIRST_CAP = 12.0
# Only the order of running: a fast peer that goes first lets the others be abandoned sooner.
FAVOURITES = {
    "cyanure": ["usps"],
    "sk newton-cholesky": ["madelon", "german"],
    "sk lbfgs": ["news20", "news20-20"],
    "sk cd, Gram": ["madelon-lasso", "cadata-enet"],
    "liblinear": ["w8a", "mushrooms", "breast-cancer", "reuters", "news20-l1", "arcene-l1", "arcene-l2"],
    "skglm": ["leukemia-l1"],
    "celer": ["leukemia-group", "riboflavin-lasso", "mice-lasso"],
    "glmnet, path": ["leukemia-lasso"],
    "adelie, path": ["riboflavin-group", "arcene-group", "mice-group"],
}
# Where a fit takes tens of seconds, only the peers that come closest run, each from a tolerance near its best.
# HYBVR_BENCH_EVERY_PEER=1 runs them all, from the start.
SHORTLISTS = {
    "news20-20": {"sk lbfgs": 1e-6},
    "mice-lasso-weak": {"celer": 3e-5, "adelie, path": 1e-5},
    "news20-l1-weak": {"liblinear": 1e-4},
}
EVERY_PEER = os.environ.get("HYBVR_BENCH_EVERY_PEER") == "1"


@dataclass(order=True)
class Entry:
    seconds: float
    remark: str
    name: str = field(default="", compare=False)

    def __str__(self) -> str:
        return f"{number(1e3 * self.seconds)} ({self.remark})" if self.seconds < np.inf else self.remark


def search(case: Case, rival: Rival, tolerance: float, cap: float, best: float, pipe: Connection) -> None:
    """Tightens the tolerance until the error is small enough, sending each better entry. SIGPROF kills a slow fit."""
    gc.freeze()  # or a collection would copy every inherited page, on the peer's clock
    fit = rival.fit_for(case)

    def attempt(tolerance: float) -> tuple[float, float]:
        cold_start = 0.2 if tolerance == 1 else 0
        signal.setitimer(signal.ITIMER_PROF, 0 if rival.server else cap + cold_start)
        seconds, x = fit(tolerance, cap)
        signal.setitimer(signal.ITIMER_PROF, 0)
        return seconds, case.error(x)

    def report(tolerance: float, seconds: float) -> None:
        pipe.send(Entry(seconds, f"{rival.layout}, {tolerance:.0e}"))

    failed, spent, least = 10.0, 0.0, np.inf
    while True:
        seconds, error = attempt(tolerance)
        if error <= ACCURACY:
            break
        spent, least = spent + min(seconds, cap), min(least, error)
        if seconds == np.inf:
            return pipe.send(Entry(np.inf, f"> {number(1e3 * cap)}"))
        if tolerance < 1 and seconds > 1.1 * best + 0.05:  # a tighter fit would be slower still
            return pipe.send(Entry(np.inf, f"> {number(1e3 * seconds)}"))
        if spent > 6 * cap or tolerance < 2e-14:
            return pipe.send(Entry(np.inf, f"no ({least:.0e})"))
        failed, tolerance = tolerance, tolerance / (100 if error > 1e-3 else 10)
    report(tolerance, seconds)
    runs = repeats(2.5 * seconds) if seconds < 5 else 0

    # Back towards the last failure by half decades, and then the same again for the best of several runs.
    while (looser := 10**0.5 * tolerance) < 0.9 * failed:
        seconds, error = attempt(looser)
        if not error <= ACCURACY:
            break
        report(tolerance := looser, seconds)
    for _ in range(runs):
        seconds, error = attempt(tolerance)
        if error <= ACCURACY:
            report(tolerance, seconds)


def enter(case: Case, rival: Rival, tolerance: float, cap: float, best: float) -> Entry:
    warm_up(case, rival)
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(
        target=search, args=(case, rival, tolerance, cap, best, sender)
    )
    process.start()
    process.join()
    entries = []
    while receiver.poll():
        entries.append(receiver.recv())
    silent = f"> {number(1e3 * cap)}" if process.exitcode == -signal.SIGPROF else "failed"
    entry = min(entries, default=Entry(np.inf, silent))
    entry.name = rival.name
    return entry


def race_peers(case: Case, rivals: list[Rival], first_cap: float) -> dict[str, Entry]:
    starts = {rival.name: 1.0 for rival in rivals}
    if not EVERY_PEER:
        starts = SHORTLISTS.get(case.name, starts)
    entries: dict[str, Entry] = {}
    for rival in sorted(rivals, key=lambda rival: case.name not in FAVOURITES.get(rival.name, [])):
        if rival.name in starts:
            best = min((entry.seconds for entry in entries.values()), default=np.inf)
            cap = min(first_cap, 1.5 * best + 0.05, 1.2 * best + 0.35)
            entry = enter(case, rival, starts[rival.name], cap, best)
            entries[rival.name] = min(entry, entries.get(rival.name, entry))
    return entries


def draw(speedups: dict[str, tuple[float, str]]) -> None:
    figure = Figure(figsize=(8, 6), layout="constrained")
    plot = figure.subplots()
    names = sorted(speedups, key=speedups.__getitem__)
    ratios = np.array([speedups[name][0] for name in names])
    plot.barh(names, ratios - 1, left=1, color=np.where(ratios > 1, "tab:blue", "tab:red"))
    for name, (ratio, peer) in speedups.items():
        plot.text(1.03 * max(ratio, 1), name, f"{ratio:.1f}× {peer}", verticalalignment="center")
    plot.set(xscale="log", xlim=(min(1, 0.9 * ratios.min()), 2 * max(1, ratios.max())))
    plot.spines[["top", "right"]].set_visible(False)
    plot.set_xlabel("The fastest peer's time to an error of 1e-8, divided by hybvr's")
    plot.xaxis.set_major_formatter("{x:g}")
    plot.xaxis.set_minor_formatter("")
    harness.save(figure, "peers")


def alone(title: str, names: list[str]) -> None:
    table(title, "case", "hybvr ms", "layout", "passes", "status", "error", "gap")
    for case in map(load, names):
        run = fastest_layout(case)
        result, span = run.result, case.at_zero - case.optimum
        cells = run.layout, result.passes, result.status, case.error(result.x), result.gap / span
        row(label(case.name, run.right), 1e3 * run.seconds, *cells)


def compare(
    title: str, names: list[str], rivals_of: Callable[[Case], list[Rival]], cap: float
) -> dict[str, tuple[float, str]]:
    """Prints the tables, and returns each case's ratio and fastest peer."""
    note = (
        "Milliseconds to an error of 1e-8 on one thread, set-up included. hybvr has its default options, and must "
        f"converge with a gap that covers its error. Where no peer finishes a fit in {cap:g} s, that time counts."
    )
    table(title, "case", "hybvr", "layout", "fastest peer", "its time", "ratio", note=note)
    results, speedups = {}, {}
    for case in map(load, names):
        results[case.name] = race_peers(case, rivals_of(case), cap)
        best, run = min(results[case.name].values()), fastest_layout(case)
        ratio, name = min(best.seconds, cap) / run.seconds, best.name if best.seconds < np.inf else "none"
        speedups[case.name] = ratio, name
        row(label(case.name, run.right), 1e3 * run.seconds, run.layout, name, 1e3 * min(best.seconds, cap), ratio)
    mean = statistics.geometric_mean(ratio for ratio, _ in speedups.values())
    row("geometric mean", "", "", "", "", mean)

    note = (
        "Milliseconds, with the best layout and tolerance. '> t': abandoned, behind the best peer so far, when a fit "
        "had not reached the error by t. 'no': the least error at any tolerance. Blank: not run."
    )
    peers = sorted({name for entries in results.values() for name in entries})
    table("Every peer", "case", *peers, note=note)
    for name, entries in results.items():
        row(name, *(entries.get(peer, "") for peer in peers))
    return speedups


def race(names: list[str]) -> None:
    if ALONE:
        return alone("The race", names)
    speedups = compare("The race", names, rivals_for, FIRST_CAP)
    if len(names) == len(listed()):
        draw(speedups)


def structured(names: list[str]) -> None:
    title = "Groups, SLOPE, wide data and many classes"
    if ALONE:
        return alone(title, names)
    compare(title, names, structured_rivals, SOLVE_SECONDS)
