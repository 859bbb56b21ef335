"""The race: each solver's least time to an error of 1e-8."""

import gc
import multiprocessing
import signal
import statistics
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import Connection

import harness
import numpy as np
from cases import ACCURACY, Case, listed, load
from harness import best_time, label, number, repeats, row, table
from matplotlib.figure import Figure
from rivals import Rival, r_server, rivals_for, warm_up

FIRST_CAP = 12.0
# Only the order of running: a fast peer that goes first lets the others be abandoned sooner.
FAVOURITES = {"usps": "sk newton-cg", "madelon-lasso": "sk cd, Gram", "leukemia-lasso": "skglm"}


@dataclass(order=True)
class Entry:
    seconds: float
    remark: str
    name: str = field(default="", compare=False)

    def __str__(self) -> str:
        return f"{number(1e3 * self.seconds)} ({self.remark})" if self.seconds < np.inf else self.remark


def search(case: Case, rival: Rival, cap: float, pipe: Connection) -> None:
    """Tightens the tolerance until the error is small enough, sending each better entry. SIGPROF kills a slow fit."""
    gc.freeze()  # or a collection would copy every inherited page, on the peer's clock
    fit = rival.fit_for(case)

    def attempt(tolerance: float) -> tuple[float, float]:
        cold_start = 0.2 if tolerance == 1 else 0
        signal.setitimer(signal.ITIMER_PROF, 0 if rival.limits_itself else cap + cold_start)
        seconds, x = fit(tolerance, cap)
        signal.setitimer(signal.ITIMER_PROF, 0)
        return seconds, case.error(x)

    def report(tolerance: float, seconds: float) -> None:
        pipe.send(Entry(seconds, f"{rival.layout}, {tolerance:.0e}"))

    tolerance, failed, spent, least = 1.0, 10.0, 0.0, np.inf
    while True:
        seconds, error = attempt(tolerance)
        if error <= ACCURACY:
            break
        spent, least = spent + min(seconds, cap), min(least, error)
        if seconds == np.inf:
            return pipe.send(Entry(np.inf, f"> {number(1e3 * cap)}"))
        if spent > 6 * cap or tolerance < 2e-14:
            return pipe.send(Entry(np.inf, f"no ({least:.0e})"))
        failed, tolerance = tolerance, tolerance / (100 if error > 1e-3 else 10)
    report(tolerance, seconds)
    runs = repeats(2.5 * seconds)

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


def enter(case: Case, rival: Rival, cap: float) -> Entry:
    warm_up(case, rival)
    receiver, sender = multiprocessing.Pipe(duplex=False)
    process = multiprocessing.get_context("fork").Process(target=search, args=(case, rival, cap, sender))
    process.start()
    process.join()
    entries = []
    while receiver.poll():
        entries.append(receiver.recv())
    silent = f"> {number(1e3 * cap)}" if process.exitcode == -signal.SIGPROF else "failed"
    entry = min(entries, default=Entry(np.inf, silent))
    entry.name = rival.name
    return entry


def race_peers(case: Case) -> dict[str, Entry]:
    entries: dict[str, Entry] = {}
    for rival in sorted(rivals_for(case), key=lambda rival: rival.name != FAVOURITES.get(case.name)):
        best = min((entry.seconds for entry in entries.values()), default=np.inf)
        entry = enter(case, rival, min(FIRST_CAP, 1.5 * best + 0.05))
        entries[rival.name] = min(entry, entries.get(rival.name, entry))
    return entries


def fastest_layout(case: Case) -> tuple[float, str, bool]:
    """Our seconds with default options, in the better layout, and whether that solve is right."""

    def run(layout: str) -> tuple[float, str, bool]:
        seconds, result = best_time(partial(case.solve, case.stored(layout)))
        return seconds, layout, result.converged and case.error(result.x) <= ACCURACY

    layouts = dict.fromkeys(case.layouts() + (case.layouts("F", "csc") if case.l1 else []))
    return min(map(run, layouts), key=lambda run: (not run[2], run[0]))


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


def race(names: list[str]) -> None:
    r_server()
    note = "Milliseconds to an error of 1e-8 on one thread, set-up included. hybvr has its default options."
    table("The race", "case", "hybvr", "layout", "fastest peer", "its time", "ratio", note=note)
    results, speedups = {}, {}
    for case in map(load, names):
        results[case.name] = race_peers(case)
        best = min(results[case.name].values())
        seconds, layout, right = fastest_layout(case)
        # Where no peer finishes, the limit on a fit is a lower bound on their time.
        ratio, name = min(best.seconds, FIRST_CAP) / seconds, best.name if best.seconds < np.inf else "none"
        speedups[case.name] = ratio, name
        row(label(case.name, right), 1e3 * seconds, layout, name, 1e3 * best.seconds, ratio)
    mean = statistics.geometric_mean(ratio for ratio, _ in speedups.values())
    row("geometric mean", "", "", "", "", mean)

    note = (
        "Milliseconds, with the best layout and tolerance. '> t': abandoned when a fit passed t, which is 50 ms more "
        "than 1.5 times the best peer's time so far. 'no': the least error at any tolerance. Blank: does not apply."
    )
    peers = sorted({name for entries in results.values() for name in entries})
    table("Every peer", "case", *peers, note=note)
    for name, entries in results.items():
        row(name, *(entries.get(peer, "") for peer in peers))
    if len(names) == len(listed()):
        draw(speedups)
