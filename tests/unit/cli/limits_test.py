"""Under any limit on memory, the command and a C program each give the answer or a refusal, and never hang."""

from __future__ import annotations

import json
import os
import subprocess
import unittest
from collections.abc import Iterator

from harness import COMMAND, CommandTest, as_libsvm, noisy_classes

C_PROGRAM = os.environ["HYBVR_LIMITED_HOST"]
# In KiB. The steps are narrower than a thread's stack at first, and narrower than a thread's heap after that.
LIMITS = [*range(4_000, 120_000, 4_000), *range(120_000, 800_000, 20_000), 2_000_000, 4_000_000]
LOADER_FAILED = 127


class Limits(CommandTest):
    def sweep(self, *command: str, **environment: str) -> Iterator[tuple[int, subprocess.CompletedProcess[str]]]:
        """Runs the command under each limit at which its libraries can be loaded."""
        for flag in "-v", "-d":
            for limit in LIMITS:
                limited = ["sh", "-c", f'ulimit {flag} {limit} && exec "$@"', "sh", *command]
                ended = subprocess.run(
                    limited,
                    cwd=self.folder,
                    env=os.environ | environment,
                    capture_output=True,
                    text=True,
                    timeout=120,
                    check=False,
                )
                if ended.returncode != LOADER_FAILED:
                    yield limit, ended

    def assert_fits_or_refuses(self, line: str, enough: int) -> None:
        wanted = self.report(line)["objective"]
        for limit, ended in self.sweep(COMMAND, *line.split(), "--json"):
            if ended.returncode == 0 or limit >= enough:
                self.assertEqual(ended.returncode, 0, (limit, ended))
                self.assertEqual(json.loads(ended.stdout)["objective"], wanted, limit)
            else:
                self.assertEqual(ended.returncode, 1, (limit, ended))
                self.assertIn("memory", ended.stderr, limit)

    def test_three_rows(self) -> None:
        self.write("data.csv", "x,y\n1,0\n2,1\n4,0\n")
        self.assert_fits_or_refuses("fit data.csv", enough=300_000)

    def test_several_threads(self) -> None:
        rows, positive = noisy_classes(2000, 40)
        self.write("data", as_libsvm(rows, [int(y) for y in positive]))
        self.assert_fits_or_refuses("fit data --l2 0.01 --threads 4", enough=2_000_000)

    def test_a_c_program(self) -> None:
        for solves, blas_threads in (1, "1"), (1, "2"), (4, "1"), (4, "2"):
            for limit, ended in self.sweep(C_PROGRAM, str(solves), OPENBLAS_NUM_THREADS=blas_threads):
                # OpenBLAS itself ends the process, before any other code runs, if it cannot start a thread.
                if "blas_thread_init" in ended.stderr:
                    continue
                self.assertEqual(ended.returncode, 0, (limit, ended))
                self.assertEqual(len(ended.stdout.splitlines()), solves, (limit, ended))
                for outcome in ended.stdout.splitlines():
                    self.assertRegex(outcome, "^solved$" if limit >= 2_000_000 else "^solved$|memory", limit)


if __name__ == "__main__":
    unittest.main()
