"""A long call neither crashes a process that is ending nor holds up unrelated threads."""

import subprocess
import sys
import threading

import pytest

import ldpsgd as ld

ENDS_DURING_A_CALL = """
import ctypes, sys, threading, time
import numpy as np
import ldpsgd as ld

class SlowToDelete:
    def __del__(self, sleep=time.sleep):
        sleep(0.5)

begun = threading.Event()

def gradient(theta, x):
    begun.set()
    return 0.0

def simulate():
    options = {"step": ld.PolynomialStep(), "threads": 1, "progress": lambda *_: begun.set()}
    ld.simulate(ld.Quantile(0.5), ld.populations.Normal(), n=10**10, epsilon=1, **options)

def fit():
    ld.fit(ld.Custom(gradient, dim=1, bound=1), np.zeros(10**7), epsilon=1)

threading.Thread(target=globals()[sys.argv[1]], daemon=True).start()
begun.wait()
if sys.argv[2] == "while finalizing":
    sys.slow = SlowToDelete()
else:
    # As when a C library flushes its buffers.
    libc = ctypes.CDLL(None)
    libc["__cxa_atexit"](libc.usleep, ctypes.c_void_p(300_000), None)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="calls the C library")
@pytest.mark.parametrize("slow", ["while finalizing", "after finalizing"])
@pytest.mark.parametrize("call", ["simulate", "fit"])
def test_a_process_ends_cleanly_while_a_daemon_thread_is_in_a_call(call, slow):
    command = [sys.executable, "-c", ENDS_DURING_A_CALL, call, slow]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (ended.returncode, ended.stderr) == (0, "")


@pytest.mark.parametrize(
    "use", [ld.Server.query, lambda server: server.nobs], ids=["query", "nobs"]
)
def test_waiting_for_a_busy_server_lets_other_threads_run(use):
    """With no forced switches, this thread runs only when the others give up the GIL."""
    server = ld.Server(ld.Mean(bounds=(0, 1)), epsilon=1, max_pending=10**6)
    for _ in range(200_000):
        server.query()
    is_waiting, turns_while_waiting = False, 0
    saver = threading.Thread(target=lambda: [server.__getstate__() for _ in range(3)])

    def wait_for_the_server():
        nonlocal is_waiting
        while saver.is_alive():
            is_waiting = True
            use(server)
            is_waiting = False
            saver.join(0.001)

    waiter, interval = threading.Thread(target=wait_for_the_server), sys.getswitchinterval()
    sys.setswitchinterval(100)
    try:
        saver.start()
        waiter.start()
        while waiter.is_alive():
            turns_while_waiting += is_waiting
            waiter.join(0.001)
    finally:
        sys.setswitchinterval(interval)
    assert turns_while_waiting > 0
