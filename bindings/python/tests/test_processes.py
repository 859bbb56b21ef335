"""The interpreter's exit, fork, and the library's threads."""

import os

import pytest

DAEMON = """
    import sys, threading, time, numpy as np, hybvr

    kind, threads = sys.argv[1], int(sys.argv[2])
    started, never = threading.Event(), threading.Event()

    def gradient(i, x, out):
        out[:] = x - i
        if threads == 1 or threading.current_thread() is not daemon:
            started.set()
            if kind == "blocked":
                never.wait()
            if kind == "sleeping":
                time.sleep(0.002)

    def work():
        if kind == "linear":
            random = np.random.default_rng(0)
            problem = hybvr.Problem.linear(random.normal(size=(2000, 400)), np.arange(2000) % 2, "logistic")
            started.set()
        else:
            problem = hybvr.Problem(2000, 200)
            problem.set_gradient(gradient, thread_safe=True)
        while True:
            hybvr.Solver(threads=threads).solve(problem)

    class SlowToDie:
        def __del__(self, sleep=time.sleep):
            sleep(0.05)

    # This gives the daemon time to wake while the interpreter is being torn down.
    sys.slow = SlowToDie()
    daemon = threading.Thread(target=work, daemon=True)
    daemon.start()
    started.wait()
    time.sleep(0.05)
    print("leaving")
"""


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("kind", ["busy", "sleeping", "blocked", "linear"])
def test_the_interpreter_exits_while_a_daemon_solves(run_script, kind, threads):
    assert run_script(DAEMON, kind, threads) == "leaving"


def test_an_exit_function_may_wait_for_a_solve(run_script):
    script = """
        import atexit, threading

        def finish():
            go.set()
            daemon.join()
            solve()

        atexit.register(finish)
        import hybvr, numpy as np

        def gradient(i, x, out):
            go.wait()
            out[:] = x - 2

        def solve():
            print(round(hybvr.minimize(gradient, [0.0], 4).x[0], 2))

        go, daemon = threading.Event(), threading.Thread(target=solve, daemon=True)
        daemon.start()
    """
    assert run_script(script).split() == ["2.0", "2.0"]


THREADED = """
    import os, sys, threading, time, numpy as np, hybvr

    caller, workers = threading.get_native_id(), set()
    a_worker_ran = threading.Event()

    def gradient(i, x, out):
        if threading.get_native_id() == caller:
            # The caller would otherwise take back the part of a worker that is slow to start.
            assert a_worker_ran.wait(60)
        else:
            workers.add(threading.get_native_id())
            a_worker_ran.set()
        out[0] = x[0] - i
        return out[0] ** 2 / 2

    def solve():
        a_worker_ran.clear()
        result = hybvr.minimize(gradient, [0.0], 4, gives_value=True, thread_safe=True, threads=2, tolerance=1e-12)
        assert abs(result.x[0] - 1.5) < 1e-4
"""


def test_a_forked_child_solves_on_threads_and_exits(run_script):
    script = """
    solve()
    parents = set(workers)
    if (child := os.fork()) == 0:
        caller = threading.get_native_id()
        solve()
        sys.exit(0 if workers > parents else 1)
    solve()
    print(os.waitpid(child, 0)[1])
    """
    quiet = "    import warnings; warnings.simplefilter('ignore', DeprecationWarning)\n"
    assert run_script(THREADED + quiet + script) == "0"


def test_many_threaded_solves_leave_threads_and_memory_flat(run_script):
    script = """
    def usage():
        status = dict(line.split(":") for line in open("/proc/self/status"))
        return int(status["Threads"]), int(status["VmRSS"].split()[0])

    for _ in range(20):
        solve()
    before, known = usage(), set(workers)
    for _ in range(int(sys.argv[1])):
        solve()
    print(len(workers - known), *(now - then for now, then in zip(usage(), before)))
    """
    solves = os.environ.get("HYBVR_TEST_SOLVES", 200)
    new_workers, more_threads, more_kilobytes = map(int, run_script(THREADED + script, solves).split())
    assert (new_workers, more_threads) == (0, 0)
    assert more_kilobytes < 2048
