#!/usr/bin/env python3
"""Times one rank against two, counts rounds and bytes, and projects the time on many ranks from those counts."""

import csv
import json
import lzma
import math
import re
import statistics
import subprocess
import sys
import tempfile
from dataclasses import astuple, dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
SEEDS = 5
REPEATS = 10  # a virtual core can run at half speed for seconds, and two ranks need both at their best
LATENCY = 2e-6  # seconds a message
BANDWIDTH = 1e10  # bytes a second
PROJECTED_RANKS = (16, 64, 256, 1024)
CASES = ("covtype", "news20", "news20-l1")
COMPARED = ("covtype", "callbacks")

# Wraps each rank, to leave its peak resident memory in a file.
WATCHER = """
import os, resource, subprocess, sys
code = subprocess.call(sys.argv[2:], close_fds=False)
with open(f"{sys.argv[1]}/{os.getpid()}", "w") as file:
    print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=file)
sys.exit(code)
"""


@dataclass(frozen=True, order=True)
class Run:
    seconds: float
    passes: float
    rounds: float
    bytes: float
    objective: float
    megabytes: float  # of the largest rank


def run(ranks: int, command: list[str]) -> Run:
    with tempfile.TemporaryDirectory() as peaks:
        launch = [str(ROOT / "tests/api/mpi/launch"), str(ranks), sys.executable, "-c", WATCHER, peaks]
        results = json.loads(subprocess.check_output([*launch, *command]))
        megabytes = max(int(file.read_text()) for file in Path(peaks).iterdir()) * 1024 / 1e6
    return Run(
        *(results[name] for name in ("seconds", "passes", "reductions", "reduced_bytes", "objective")), megabytes
    )


def one_and_two(command: list[str]) -> tuple[list[Run], list[Run]]:
    """The fastest run of each seed. Seeds and numbers of ranks take turns, so that a busy host slows all alike."""
    runs: dict[tuple[int, int], list[Run]] = {(seed, ranks): [] for seed in range(SEEDS) for ranks in (1, 2)}
    for _ in range(REPEATS):
        for (seed, ranks), done in runs.items():
            done.append(run(ranks, [*command, "--seed", str(seed)]))
    return [min(runs[seed, 1]) for seed in range(SEEDS)], [min(runs[seed, 2]) for seed in range(SEEDS)]


def mean(runs: list[Run]) -> Run:
    return Run(*map(statistics.fmean, zip(*map(astuple, runs), strict=True)))


def fit(file: Path, l1: str, l2: str) -> list[str]:
    # Left to itself, a lone rank would take every core.
    flags = ["--loss", "logistic", "--l1", l1, "--l2", l2, "--threads", "1", "--json", "--quiet"]
    return [str(ROOT / "build/bin/hybvr-mpi"), "fit", str(file), *flags]


def fit_case(case: dict[str, str], work: Path) -> list[str]:
    file = work / f"{case['data']}.svm"
    file.write_bytes(lzma.decompress((SHARED / f"data/{file.name}.xz").read_bytes()))
    return fit(file, case["l1"], case["l2"])


def error(case: dict[str, str], result: Run) -> float:
    optimum, at_zero = float(case["optimum"]), float(case["at_zero"])
    return abs(result.objective - optimum) / (at_zero - optimum)


def compile_callbacks(work: Path) -> list[str]:
    libraries = ROOT / "build/lib"
    flags = [f"-I{ROOT}/include", f"-L{libraries}", f"-Wl,-rpath,{libraries}", "-lhybvr_mpi", "-lhybvr", "-lm"]
    subprocess.check_call(["mpicc", "-O2", Path(__file__).with_suffix(".c"), *flags, "-o", work / "callbacks"])
    return [str(work / "callbacks")]


def projected(one: Run, two: Run, ranks: int) -> tuple[float, float]:
    """The seconds of work, by Amdahl's law through the two measured times, and those of communication."""
    serial = min(max(2 * two.seconds - one.seconds, 0), one.seconds)
    communication = two.rounds * 2 * math.log2(ranks) * LATENCY + 2 * two.bytes / BANDWIDTH
    return serial + (one.seconds - serial) / ranks, communication


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|")


def table(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row("---", *["--:"] * (len(columns) - 1))


def print_figure(what: str, value: float) -> None:
    row(what, f"{value:.3g}")


def print_runs(runs: dict[str, tuple[list[Run], list[Run]]]) -> None:
    table("Runs", "case", "ranks", "ms", "speed-up by seed", "passes", "rounds", "MB passed a rank", "peak MB a rank")
    for name, (ones, twos) in runs.items():
        speed_ups = [one.seconds / two.seconds for one, two in zip(ones, twos, strict=True)]
        for ranks, r, spread in (1, mean(ones), ""), (2, mean(twos), f"{min(speed_ups):.2f} to {max(speed_ups):.2f}"):
            counts = f"{r.passes:.1f}", round(r.rounds), f"{r.bytes / 1e6:.3g}", round(r.megabytes)
            row(name, ranks, round(1e3 * r.seconds), spread, *counts)


def print_projection(means: dict[str, tuple[Run, Run]]) -> None:
    table("Projection, not a measurement: ms, and in brackets the communication in them", "ranks", *means)
    for ranks in PROJECTED_RANKS:
        times = [projected(*pair, ranks) for pair in means.values()]
        row(ranks, *(f"{1e3 * (work + talk):.1f} ({1e3 * talk:.1f})" for work, talk in times))


def main() -> None:
    if not SHARED.is_dir():
        sys.exit("This benchmark needs the data sets in ../shared.")
    with (SHARED / "cases.tsv").open() as file:
        cases = {line["case"]: line for line in csv.DictReader(file, delimiter="\t") if line["case"] in CASES}
    with tempfile.TemporaryDirectory() as directory:
        work = Path(directory)
        (work / "tiny.svm").write_text("1 1:1\n-1 1:2\n1 1:3\n-1 1:1\n")
        idle = run(2, fit(work / "tiny.svm", "0", "1")).megabytes
        runs = {name: one_and_two(fit_case(case, work)) for name, case in cases.items()}
        runs["callbacks"] = one_and_two(compile_callbacks(work))
    means = {name: (mean(ones), mean(twos)) for name, (ones, twos) in runs.items()}

    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(
        f"Means over {SEEDS} seeds, each the best of {REPEATS} solves, with one thread a rank, "
        f"on {cpu[1] if cpu else 'an unknown CPU'}."
    )
    print_runs(runs)

    table("Two ranks against one", "figure", "value")
    for name in COMPARED:
        one, two = means[name]
        print_figure(f"{name}: speed-up", one.seconds / two.seconds)
        print_figure(f"{name}: ratio of passes", two.passes / one.passes)
    one, two = means["covtype"]
    share = (two.megabytes - idle) / (one.megabytes - idle)
    print_figure(f"covtype: share of the memory above an idle rank's {idle:.0f} MB", share)
    print_figure("covtype: most rounds", max(r.rounds for r in runs["covtype"][1]))
    for name, case in cases.items():
        print_figure(f"{name}: largest error", max(error(case, r) for r in runs[name][1]))
    print_projection(means)


if __name__ == "__main__":
    main()
