"""Reproduce the tables and the figure of Dette and Graw (2024), beside the printed values."""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path

from . import figure1, table1, table2
from ._printed import RUNS

_TABLES = {"table1": table1, "table2": table2}
_PARTS = [*_TABLES, "figure1"]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m ldpsgd.paper", description=__doc__)
    add = parser.add_argument
    add("parts", nargs="*", help=f"among {', '.join(_PARTS)} (default: both tables)")
    add(
        "--n",
        type=float,
        nargs="+",
        default=[1e6],
        help="sample sizes; the figure takes the largest (default: 1e6)",
    )
    add(
        "--runs",
        type=int,
        default=RUNS,
        help="runs for each cell of a table (default: %(default)s)",
    )
    add("--defaults", action="store_true", help="in the tables, use the package's default settings")
    add("--seed", type=int, default=0, help="(default: %(default)s)")
    add("--threads", type=int, help="for the tables (default: every core)")
    add(
        "--output",
        type=Path,
        default="figure1.png",
        help="the figure's file (default: %(default)s)",
    )
    options = parser.parse_args(arguments)
    if unknown := [part for part in options.parts if part not in _PARTS]:
        parser.error(f"parts must be among {', '.join(_PARTS)}, got {', '.join(unknown)}")
    try:
        for part in options.parts or _TABLES:
            print(_reproduce(part, options), end="\n\n", flush=True)
    except (ValueError, ImportError, OSError) as error:
        parser.exit(2, f"{parser.prog}: error: {error}\n")
    except KeyboardInterrupt:
        parser.exit(130)


def _reproduce(part: str, options: argparse.Namespace) -> object:
    if part in _TABLES:
        return _TABLES[part](
            n=options.n,
            runs=options.runs,
            defaults=options.defaults,
            rng=options.seed,
            threads=options.threads,
        )
    start = time.perf_counter()
    left, _ = figure1(n=max(options.n), rng=options.seed)
    left.figure.savefig(options.output)  # type: ignore[union-attr]
    return f"Figure 1 was written to {options.output} in {time.perf_counter() - start:.1f} s."


if __name__ == "__main__":
    main()
