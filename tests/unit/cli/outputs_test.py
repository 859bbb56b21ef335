"""Every kind of output file is written in the same way, whatever its path leads to."""

from __future__ import annotations

import ctypes
import fcntl
import os
import resource
import stat
import unittest
from collections.abc import Iterator
from pathlib import Path

from harness import CommandTest

# Each command, up to the name of its output, with bytes that the output must hold.
RESULTS = {
    "fit data.csv --model": b'"weights"',
    "fit data.csv --plot": b"</svg>",
    "predict model data.csv --output": b"prediction",
    "path data.csv --count 3 --output": b"strength",
}
CHECKPOINT = "fit data.csv --checkpoint"
OUTPUTS = RESULTS | {CHECKPOINT: b"HYBVRCKP"}
# The first is shorter than any output, and the second longer.
OLD_TEXTS = b"old\n", b"old\n" * 100_000
OTHER_USER = 12345
PR_CAPBSET_DROP = 24


def drop_privileges() -> None:
    """Makes the command obey permissions even if it is run by root."""
    for capability in range(64):
        ctypes.CDLL(None).prctl(PR_CAPBSET_DROP, capability, 0, 0, 0)


def fill_disk() -> None:
    drop_privileges()
    resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))


class Outputs(CommandTest):
    def setUp(self) -> None:
        super().setUp()
        self.write("data.csv", "x,y\n1,0\n2,1\n4,0\n")
        self.hybvr("fit data.csv --model model")
        self.cases = 0

    def each_output(self, commands: dict[str, bytes], old: bytes | None = None) -> Iterator[tuple[str, Path]]:
        """Yields each command with a path in a folder of its own, where a file holds `old` unless that is None."""
        for command in commands:
            self.cases += 1
            path = self.folder / str(self.cases) / "out.svg"
            path.parent.mkdir()
            if old is not None:
                path.write_bytes(old)
            yield command, path

    def assert_written(self, command: str, path: Path, *neighbours: str) -> None:
        self.assertIn(OUTPUTS[command], path.read_bytes(), command)
        self.assertNotIn(b"old\n", path.read_bytes(), command)
        self.assertEqual(sorted(os.listdir(path.parent)), sorted([path.name, *neighbours]), command)

    def test_a_descriptor_is_appended_to_under_each_of_its_names(self) -> None:
        for name in "/dev/fd/{}", "/proc/self/fd/{}", f"/proc/{os.getpid()}/fd/{{}}":
            for command, log in self.each_output(RESULTS, b"earlier\n"):
                with log.open("ab") as stream:
                    link = log.with_name("link.svg")
                    link.symlink_to(name.format(stream.fileno()))
                    self.hybvr(command, str(link), pass_fds=[stream.fileno()])
                    self.hybvr("fit data.csv --model", name.format(stream.fileno()), pass_fds=[stream.fileno()])
                self.assertTrue(log.read_bytes().startswith(b"earlier\n"), (name, command))
                self.assertTrue(log.read_text().endswith(self.read("model")), (name, command))
                self.assert_written(command, log, "link.svg")

    def test_standard_streams_are_appended_to(self) -> None:
        log = self.folder / "log"
        for name, stream in (
            ("/dev/stdout", "stdout"),
            ("/dev/fd/1", "stdout"),
            ("log", "stdout"),
            ("/dev/stderr", "stderr"),
        ):
            log.write_text("earlier\n")
            with log.open("ab") as opened:
                printed = self.hybvr("fit data.csv --model", name, **{stream: opened})
            self.assertEqual(log.read_text(), "earlier\n" + self.read("model"), name)
            self.assertIn("objective", "".join(printed))

    def test_a_descriptor_that_cannot_be_written_is_refused(self) -> None:
        self.assert_refused("fit data.csv --model /dev/fd/9", "descriptor 9 is not open for writing")
        with (self.folder / "model").open("rb") as stream:
            number = stream.fileno()
            self.assert_refused(f"fit data.csv --model /dev/fd/{number}", "not open for writing", pass_fds=[number])

    def test_pipes_and_devices_are_written_to(self) -> None:
        os.mkfifo(self.folder / "pipe")
        process = self.start("fit data.csv --model pipe")
        self.assertEqual(self.read("pipe"), self.read("model"))
        process.communicate()
        self.assertEqual(process.returncode, 0)
        self.assert_refused("fit data.csv --model /dev/full", "No space left")
        self.assert_refused(f"{CHECKPOINT} pipe", "not a regular file")
        self.assertTrue((self.folder / "pipe").is_fifo())

    def test_symbolic_links_are_written_through(self) -> None:
        for old in None, OLD_TEXTS[0]:
            for command, path in self.each_output(OUTPUTS, old):
                first, second = path.with_name("first.svg"), path.with_name("second")
                first.symlink_to(second.name)
                second.symlink_to(path.name)
                self.hybvr(command, str(first))
                self.assertTrue(first.is_symlink() and second.is_symlink(), command)
                self.assert_written(command, path, first.name, second.name)

    def test_links_that_lead_nowhere_or_to_another_output_are_refused(self) -> None:
        (self.folder / "loop").symlink_to("loop")
        self.assert_refused("fit data.csv --model loop", "symbolic links")
        (self.folder / "link").symlink_to("new.svg")
        self.assert_refused("fit data.csv --model link --plot new.svg", "named twice")

    def test_hard_links_are_kept(self) -> None:
        for old in OLD_TEXTS:
            for command, path in self.each_output(OUTPUTS, old):
                os.link(path, path.with_name("twin"))
                self.hybvr(command, str(path))
                self.assertTrue(path.samefile(path.with_name("twin")), command)
                self.assert_written(command, path, "twin")

    def test_owner_group_and_mode_are_kept(self) -> None:
        for privileges in None, drop_privileges:
            for command, path in self.each_output(OUTPUTS, OLD_TEXTS[0]):
                if os.geteuid() == 0:
                    os.chown(path, OTHER_USER, OTHER_USER + 1)
                path.chmod(0o626 | stat.S_ISVTX)
                before = path.stat()
                self.hybvr(command, str(path), preexec_fn=privileges)
                after = path.stat()
                for field in "st_uid", "st_gid", "st_mode":
                    self.assertEqual(getattr(after, field), getattr(before, field), (command, field))
                self.assert_written(command, path)

    def test_extended_attributes_are_kept(self) -> None:
        for command, path in self.each_output(OUTPUTS, OLD_TEXTS[0]):
            try:
                os.setxattr(path, "user.origin", b"survey")
            except OSError:
                self.skipTest("this file system has no extended attributes")
            self.hybvr(command, str(path))
            self.assertEqual(os.getxattr(path, "user.origin"), b"survey")
            self.assert_written(command, path)

    def test_a_new_file_follows_the_umask(self) -> None:
        for command, path in self.each_output(OUTPUTS):
            self.hybvr(command, str(path), umask=0o027)
            self.assertEqual(stat.S_IMODE(path.stat().st_mode), 0o640)

    def test_a_writable_file_in_a_read_only_folder_is_written(self) -> None:
        for old in OLD_TEXTS:
            for command, path in self.each_output(RESULTS, old):
                path.parent.chmod(0o555)
                self.hybvr(command, str(path), preexec_fn=drop_privileges)
                self.assert_written(command, path)

    def test_what_cannot_be_written_safely_is_refused(self) -> None:
        for command, path in self.each_output(OUTPUTS, OLD_TEXTS[0]):
            path.chmod(0o444)
            self.assert_refused(f"{command} {path}", "Permission denied", preexec_fn=drop_privileges)
            self.assertEqual(path.read_bytes(), OLD_TEXTS[0])
        path.chmod(0o644)
        path.parent.chmod(0o555)
        self.assert_refused(f"{CHECKPOINT} {path}", "folder takes no new file", preexec_fn=drop_privileges)

    def test_a_failed_write_leaves_the_old_file_whole(self) -> None:
        for old in OLD_TEXTS:
            for folder_mode in 0o755, 0o555:
                for command, path in self.each_output(OUTPUTS, old):
                    os.link(path, path.with_name("twin"))
                    path.parent.chmod(folder_mode)
                    self.assert_refused(f"{command} {path}", "cannot write", preexec_fn=fill_disk)
                    left = {file.name: file.read_bytes() for file in path.parent.iterdir()}
                    self.assertEqual(left, {path.name: old, "twin": old}, command)

    def test_a_checkpoints_draft_is_respected_while_locked_and_then_cleared_away(self) -> None:
        with (self.folder / "state.partial").open("wb") as draft:
            fcntl.flock(draft, fcntl.LOCK_EX)
            self.assert_refused(f"{CHECKPOINT} state", "another solve is writing")
        self.hybvr(f"{CHECKPOINT} state")
        self.assertEqual(sorted(os.listdir(self.folder)), ["data.csv", "model", "state"])


if __name__ == "__main__":
    unittest.main()
