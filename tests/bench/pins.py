"""Shows that a change to the code leaves every solve as it was: the same bits of x, and the same passes.

Run `./dev bench pins record` before the change, and `./dev bench pins compare` after it. The bits depend on the
processor and the BLAS, so the record stays under build/.
"""

import hashlib
import json
import sys
from collections.abc import Iterator

import callbacks
import numpy as np
from cases import WORK, Case, listed, load

import hybvr

RECORD = WORK / "pins.json"
ACCELERATORS = ("newton", "lbfgs", "anderson", "epoch-anderson", "none")
# Only `newton` runs to the end. The others are cut short, since a difference shows within a few rounds.
SHORT_RUN_PASSES = 12


def problems_of(case: Case) -> Iterator[tuple[str, hybvr.Problem]]:
    for layout in case.layouts():
        yield f"linear {layout}", case.problem(case.stored(layout))
    if case.loss == "logistic":
        yield "callbacks", callbacks.problem_of(case, callbacks.model_of(case))
    else:
        yield "callbacks", problem_in_numpy(case)


def problem_in_numpy(case: Case, blocks: int = 8) -> hybvr.Problem:
    """For the losses that components.c lacks: each component is a block of rows, as a linear model of its own."""
    parts = [
        hybvr.Problem.linear(
            case.rows[k::blocks], case.targets[k::blocks], case.loss, outputs=case.outputs, intercept=True
        )
        for k in range(blocks)
    ]
    size = parts[0].dimension

    def gradient(i: int, x: np.ndarray, out: np.ndarray) -> float:
        value, out[:] = parts[i].evaluate(x)
        return value

    problem = hybvr.Problem(blocks, size)
    problem.set_gradient(gradient, gives_value=True)
    problem.set_penalty(
        hybvr.Penalty.elastic_net(size, case.l1, case.l2, factors=np.arange(size) < size - case.outputs)
    )
    return problem


def solves(names: list[str]) -> Iterator[tuple[str, str]]:
    for name in names:
        for form, problem in problems_of(load(name)):
            for accelerator in ACCELERATORS:
                passes = SHORT_RUN_PASSES if accelerator != "newton" else 60 if form == "callbacks" else 1000
                result = hybvr.Solver(accelerator=accelerator, max_passes=passes).solve(problem, strict=False)
                digest = hashlib.sha256(result.x.tobytes()).hexdigest()[:16]
                yield f"{name}, {form}, {accelerator}", f"{result.status.name}, {result.passes!r} passes, x {digest}"


def main() -> None:
    task, names = sys.argv[1] if len(sys.argv) > 1 else "", sys.argv[2:] or list(listed())
    if task == "record":
        RECORD.write_text(json.dumps(dict(solves(names)), indent=0))
        return
    if task != "compare" or not RECORD.exists():
        sys.exit(__doc__)
    pinned, now = json.loads(RECORD.read_text()), dict(solves(names))
    changed = [f"{key}: {pinned.get(key)} -> {outcome}" for key, outcome in now.items() if pinned.get(key) != outcome]
    print(*changed, f"{len(now) - len(changed)} of {len(now)} solves are unchanged.", sep="\n")
    sys.exit(bool(changed))


if __name__ == "__main__":
    main()
