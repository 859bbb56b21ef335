"""What every benchmark needs: its arguments, clocks, tables and figures."""

import ctypes
import re
import sys
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import threadpoolctl
from cases import ROOT

import hybvr

Part = tuple[Callable[[list[str]], None], Iterable[str]]


def main(parts: dict[str, Part]) -> None:
    """Runs the parts and cases that the command line names; naming none of either means all."""
    cases = {part: list(names) for part, (_, names) in parts.items()}
    wanted = [part for part in parts if part in sys.argv[1:]] or list(parts)
    named = [word for word in sys.argv[1:] if word not in parts]
    if unknown := [word for word in named if all(word not in cases[part] for part in wanted)]:
        short = {part: names if len(names) < 100 else [names[0], "...", names[-1]] for part, names in cases.items()}
        choices = "".join(f"\n  {part}: {' '.join(names)}" for part, names in short.items())
        sys.exit(f"Unknown: {' '.join(unknown)}. The parts and their cases are:{choices}")

    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    pools = [pool for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"]
    print(f"hybvr {hybvr.__version__} with {hybvr.simd_target()} on {cpu[1] if cpu else 'an unknown CPU'}.")
    print("BLAS:", "; ".join(sorted(map(describe_blas, pools))) + ".")
    for part in wanted:
        if chosen := [name for name in cases[part] if not named or name in named]:
            parts[part][0](chosen)


def describe_blas(pool: dict[str, Any]) -> str:
    return f"{pool['prefix']} {pool['version']} with {pool.get('architecture')} kernels on {pool['num_threads']} thread"


def table(title: str, *columns: str, note: str = "") -> None:
    print(f"\n### {title}\n" + (f"\n{note}\n" if note else ""))
    row(*columns)
    row("---", *["--:"] * (len(columns) - 1))


def row(*cells: object) -> None:
    print("|", " | ".join(number(cell) if isinstance(cell, float) else str(cell) for cell in cells), "|", flush=True)


def number(value: float) -> str:
    if 100 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value:.3g}" if 1e-2 <= abs(value) < 100 or value == 0 else f"{value:.1e}"


def label(name: str, right: bool, fault: str = "not solved") -> str:
    """A row's first cell. It names the fault if the answer was wrong, since the row's figures then mean nothing."""
    return name if right else f"{name}, **{fault}**"


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def repeats(seconds: float) -> int:
    """How many more runs a call of this length is worth."""
    return min(max(int(0.5 / seconds), 2 if seconds < 1 else 1), 30)


def best_time(call: Callable[[], Any]) -> tuple[float, Any]:
    first, result = timed(call)
    return min(first, *(timed(call)[0] for _ in range(repeats(first)))), result


def peak_megabytes(call: Callable[[], Any]) -> tuple[float, Any]:
    """The most that a call adds to the resident memory."""

    def status(field: str) -> float:
        return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) * 1024 / 1e6

    # Freed memory that is still resident would be reused unseen.
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = status("VmRSS")
    result = call()
    return status("VmHWM") - before, result


def save(figure: Any, name: str) -> None:
    import matplotlib

    path = ROOT / f"docs/figures/{name}.svg"
    path.parent.mkdir(exist_ok=True)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": name}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
    # Tenths of a point are plenty for a path, and indentation is a third of the file.
    text = re.sub(r' d="[^"]*"', lambda d: re.sub(r"(\.\d)\d+", r"\1", d[0]).replace("\n", ""), path.read_text())
    path.write_text(re.sub(r"\n\s+", "\n", text))
    print(f"\nWrote {path.relative_to(ROOT)}.", file=sys.stderr)
