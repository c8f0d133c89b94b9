"""The peak memory of a whole process that streams many rows. It reads /proc, so it needs Linux."""

import argparse
import re
from pathlib import Path

import numpy as np

import ldpsgd as ld

CHUNK = 100_000

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--chunks", type=int, default=1000, help=f"of {CHUNK:,} rows each")
    stream, rng = ld.Stream(ld.Quantile(0.5, bounds=(0, 1)), epsilon=1), np.random.default_rng(0)
    for _ in range(parser.parse_args().chunks):
        stream.update(rng.random(CHUNK))
    stream.result().conf_int()
    kibibytes = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    print(f"{stream.nobs} rows in {int(kibibytes) * 1024 / 1e6:.1f} MB")
