"""Measure time, memory and the delay of Ctrl-C."""

import math
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

REPEATS = 25
# A slow call is repeated only while it has used less than this.
PATIENCE_SECONDS = 3.0
CAN_CONFINE = hasattr(os, "sched_setaffinity")

_MEMORY_PROBE = """
import re
import numpy as np
import ldpsgd as ld

def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

{setup}
before = peak()
{work}
print(before, peak())
"""


def best_seconds(*calls):
    """The least time of each call. They take turns, so that a busy spell hurts them all."""
    best, spent = [math.inf] * len(calls), [0.0] * len(calls)
    for _ in range(REPEATS):
        for k, call in enumerate(calls):
            if spent[k] < PATIENCE_SECONDS:
                start = time.perf_counter()
                call()
                seconds = time.perf_counter() - start
                best[k], spent[k] = min(best[k], seconds), spent[k] + seconds
    return best


def on_one_core(call):
    """Confine `call` and the threads that it starts, where the system lets us."""
    if not CAN_CONFINE:
        return call()
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        return call()
    finally:
        os.sched_setaffinity(0, cores)


def can_measure_memory():
    # `ru_maxrss` would not do: a child inherits its parent's.
    return Path("/proc/self/status").exists()


def peak_bytes(setup, work):
    """The peak resident memory of a new interpreter after the code `setup`, and after `work`."""
    code = _MEMORY_PROBE.format(setup=setup, work=work)
    output = subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE)
    return map(int, output.stdout.split())


def interrupt_seconds(call, after):
    """How long `call`, repeated without end, goes on when Ctrl-C comes `after` seconds."""
    # A shell starts a background job with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(after, signal.raise_signal, [signal.SIGINT])
    # Counted from when it is due, since a call that holds the GIL also delays the timer.
    due = time.perf_counter() + after
    timer.start()
    try:
        while True:
            call()
    except KeyboardInterrupt:
        return time.perf_counter() - due
    finally:
        timer.cancel()
