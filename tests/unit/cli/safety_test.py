"""No lost run: kills, interrupts and full disks."""

from __future__ import annotations

import json
import random
import resource
import signal
import subprocess
import time
import unittest

from harness import CommandTest, as_libsvm, logistic_objective, noisy_classes

ROWS, POSITIVE = noisy_classes(400, 12)
# Tiny steps without an accelerator make a long solve of many short rounds.
SLOW = "fit data --l2 0.001 --threads 1 --basic saga --accelerator none --step 1e-6"


def fill_disk() -> None:
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, 200))


class Safety(CommandTest):
    def setUp(self) -> None:
        super().setUp()
        self.write("data", as_libsvm(ROWS, [int(y) for y in POSITIVE]))

    def checkpoint(self) -> bytes:
        path = self.folder / "state"
        return path.read_bytes() if path.exists() else b""

    def wait_for_checkpoint(self, process: subprocess.Popen[bytes], old: bytes) -> None:
        while self.checkpoint() == old and process.poll() is None:
            time.sleep(0.001)

    def test_resumes_to_the_same_bits_after_each_of_50_kills(self) -> None:
        fit = f"{SLOW} --max-passes 3000"
        unbroken = self.report(fit, code=3)
        draw = random.Random(1)
        resumed_from = set()
        for _ in range(50):
            old = self.checkpoint()
            process = self.start(f"{fit} --checkpoint state --checkpoint-interval 0 --resume")
            # Most kills land among the checkpoints, and some while the command starts.
            if draw.random() < 0.8:
                self.wait_for_checkpoint(process, old)
            time.sleep(draw.uniform(0, 0.01))
            process.kill()
            process.communicate()
            if process.returncode != -signal.SIGKILL:
                self.assertEqual(process.returncode, 3)
                (self.folder / "state").unlink()
            elif self.checkpoint():
                resumed_from.add(self.checkpoint())
                resumed = self.report(f"{fit} --resume state", code=3)
                for name in "weights", "intercepts", "objective", "passes":
                    self.assertEqual(resumed[name], unbroken[name])
        self.assertGreater(len(resumed_from), 20)

    def test_refuses_a_foreign_damaged_or_absent_checkpoint(self) -> None:
        self.hybvr("fit data --l2 0.1 --checkpoint state")
        self.hybvr("fit --l2 0.1 --checkpoint state --resume data")
        self.assert_refused("fit data --l2 0.2 --resume state", "checkpoint")
        self.write("state", self.checkpoint()[:-1])
        self.assert_refused("fit data --l2 0.1 --resume state", "checkpoint")
        self.assert_refused("fit data --l2 0.1 --resume absent", "absent")

    def test_an_interrupt_saves_the_best_point(self) -> None:
        for stop in signal.SIGINT, signal.SIGTERM:
            old = self.checkpoint()
            process = self.start(f"{SLOW} --max-passes 1e9 --checkpoint state --model m --json")
            self.wait_for_checkpoint(process, old)
            time.sleep(0.1)
            process.send_signal(stop)
            result = json.loads(process.communicate(timeout=60)[0])
            model = json.loads(self.read("m"))
            self.assertEqual((process.returncode, model["status"]), (3, "stopped"))
            self.assertNotEqual(model["weights"], [0] * 12)
            objective = logistic_objective(ROWS, POSITIVE, model, 0, 0.001)
            self.assertAlmostEqual(result["objective"], objective, delta=1e-12)

    def test_a_full_disk_leaves_the_old_files(self) -> None:
        self.hybvr("fit data --l2 1 --model m --checkpoint state")
        before = {path: path.read_bytes() for path in self.folder.iterdir()}
        output, errors = self.hybvr("fit data --model m", code=1, preexec_fn=fill_disk)
        self.assertIn("cannot write m", errors)
        self.assertIn("objective", output)
        self.assert_refused("fit data --checkpoint state", "state", preexec_fn=fill_disk)
        self.assertEqual({path: path.read_bytes() for path in self.folder.iterdir()}, before)

    def test_a_failed_write_to_standard_output_is_an_error(self) -> None:
        with open("/dev/full", "wb") as full:
            for line in "fit data --model m", "fit data --json", "predict m data", "--version":
                self.assert_refused(line, "standard output", stdout=full)


if __name__ == "__main__":
    unittest.main()
