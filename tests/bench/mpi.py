#!/usr/bin/env python3
"""Times one rank against two, counts rounds and bytes, and projects the time on many ranks from those counts."""

import csv
import json
import lzma
import math
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
REPEATS = 3
LATENCY = 2e-6  # seconds a message
BANDWIDTH = 1e10  # bytes a second
PROJECTED_RANKS = (16, 64, 256, 1024)

# Wraps each rank, to leave its peak resident memory in a file.
WATCHER = """
import os, resource, subprocess, sys
code = subprocess.call(sys.argv[2:], close_fds=False)
with open(f"{sys.argv[1]}/{os.getpid()}", "w") as file:
    print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=file)
sys.exit(code)
"""


@dataclass(frozen=True)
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


def one_and_two(command: list[str]) -> tuple[Run, Run]:
    one, two = (min((run(ranks, command) for _ in range(REPEATS)), key=lambda r: r.seconds) for ranks in (1, 2))
    return one, two


def fit(file: Path, l2: str) -> list[str]:
    return [str(ROOT / "build/bin/hybvr-mpi"), "fit", str(file), "--loss", "logistic", "--l2", l2, "--json", "--quiet"]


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


def target(what: str, value: float, least: float = -math.inf, most: float = math.inf) -> None:
    bound = f"≥ {least:g}" if math.isfinite(least) else f"≤ {most:g}"
    row(what, f"{value:.3g}", bound, "met" if least <= value <= most else "**missed**")


def main() -> None:
    if not SHARED.is_dir():
        sys.exit("This benchmark needs the data sets in ../shared.")
    with (SHARED / "cases.tsv").open() as file:
        case = next(line for line in csv.DictReader(file, delimiter="\t") if line["case"] == "covtype")
    with tempfile.TemporaryDirectory() as directory:
        work = Path(directory)
        (work / "covtype.svm").write_bytes(lzma.decompress((SHARED / "data/covtype.svm.xz").read_bytes()))
        (work / "tiny.svm").write_text("1 1:1\n-1 1:2\n1 1:3\n-1 1:1\n")
        idle = run(2, fit(work / "tiny.svm", "1")).megabytes
        runs = {
            "covtype": one_and_two(fit(work / "covtype.svm", case["l2"])),
            "callbacks": one_and_two(compile_callbacks(work)),
        }

    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"The best of {REPEATS} solves, with one thread a rank, on {cpu[1] if cpu else 'an unknown CPU'}.")
    table("Runs", "case", "ranks", "seconds", "passes", "rounds", "bytes a rank", "peak MB a rank")
    for name, pair in runs.items():
        for ranks, r in enumerate(pair, 1):
            row(name, ranks, f"{r.seconds:.3g}", f"{r.passes:.1f}", int(r.rounds), int(r.bytes), round(r.megabytes))

    table("Two ranks against one", "figure", "value", "target", "verdict")
    for name, (one, two) in runs.items():
        target(f"{name}: speed-up", one.seconds / two.seconds, least=1.7)
        target(f"{name}: ratio of passes", two.passes / one.passes, most=1.25)
    one, two = runs["covtype"]
    share = (two.megabytes - idle) / (one.megabytes - idle)
    target(f"covtype: share of the memory above an idle rank's {idle:.0f} MB", share, most=0.6)
    target("covtype: rounds", two.rounds, most=100)
    optimum, at_zero = float(case["optimum"]), float(case["at_zero"])
    target("covtype: error", abs(two.objective - optimum) / (at_zero - optimum), most=1e-8)

    columns = [f"{name}: {what}" for name in runs for what in ("ms", "of which communication")]
    table("Projection, not a measurement", "ranks", *columns)
    for ranks in PROJECTED_RANKS:
        times = [projected(*pair, ranks) for pair in runs.values()]
        row(ranks, *(f"{1e3 * seconds:.1f}" for work, talk in times for seconds in (work + talk, talk)))


if __name__ == "__main__":
    main()
