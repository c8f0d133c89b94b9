"""The values printed in Dette and Graw (2024), with their standard errors in brackets."""

from typing import NamedTuple

RUNS = 500
_SIZES = (10**6, 10**7, 10**8)

# As text, because the number of digits says how each value was rounded.
_TABLE1 = """
    q0.5       block_bootstrap  coverage  0.880 (0.015)    0.886 (0.014)    0.886 (0.014)
    q0.5       block_bootstrap  length    0.0085 (5.2e-5)  0.0027 (1.2e-5)  0.0009 (3.1e-6)
    q0.5       batch_means      coverage  0.884 (0.014)    0.898 (0.014)    0.896 (0.014)
    q0.5       batch_means      length    0.0086 (5.2e-5)  0.0027 (1.1e-5)  0.0009 (2.9e-6)
    q0.5       self_normalized  coverage  0.914 (0.013)    0.898 (0.014)    0.886 (0.014)
    q0.5       self_normalized  length    0.0106 (1.9e-4)  0.0034 (6e-5)    0.0011 (2.1e-5)
    q0.9       block_bootstrap  coverage  0.828 (0.017)    0.856 (0.016)    0.848 (0.016)
    q0.9       block_bootstrap  length    0.0175 (1.1e-4)  0.0057 (2.7e-5)  0.0018 (6.4e-6)
    q0.9       batch_means      coverage  0.830 (0.017)    0.868 (0.015)    0.840 (0.016)
    q0.9       batch_means      length    0.0179 (1.1e-4)  0.0058 (2.5e-5)  0.0018 (5.8e-6)
    q0.9       self_normalized  coverage  0.862 (0.015)    0.880 (0.015)    0.878 (0.015)
    q0.9       self_normalized  length    0.0235 (4.5e-4)  0.0076 (1.4e-4)  0.0024 (4.3e-5)
"""
_TABLE2 = """
    intercept  block_bootstrap  coverage  0.860 (0.016)    0.882 (0.014)    0.904 (0.013)
    intercept  block_bootstrap  length    0.07 (1.2e-3)    0.016 (1.2e-4)   0.005 (1.7e-5)
    x1         block_bootstrap  coverage  0.862 (0.015)    0.868 (0.015)    0.880 (0.015)
    x1         block_bootstrap  length    0.228 (6.3e-3)   0.055 (4.8e-4)   0.016 (6.2e-5)
    x2         block_bootstrap  coverage  0.850 (0.016)    0.870 (0.015)    0.882 (0.014)
    x2         block_bootstrap  length    0.241 (5.6e-3)   0.054 (5.3e-4)   0.016 (6.9e-5)
    x3         block_bootstrap  coverage  0.844 (0.016)    0.866 (0.015)    0.890 (0.014)
    x3         block_bootstrap  length    0.243 (5.6e-3)   0.054 (8.0e-4)   0.016 (6.7e-5)
    intercept  batch_means      coverage  0.952 (0.01)     0.932 (0.011)    0.918 (0.012)
    intercept  batch_means      length    0.103 (2.4e-3)   0.02 (3.6e-4)    0.005 (2.1e-5)
    x1         batch_means      coverage  0.938 (0.012)    0.928 (0.012)    0.896 (0.014)
    x1         batch_means      length    0.315 (9.4e-3)   0.076 (1.5e-3)   0.017 (1.3e-4)
    x2         batch_means      coverage  0.948 (0.01)     0.926 (0.012)    0.902 (0.013)
    x2         batch_means      length    0.335 (8.4e-3)   0.073 (1.7e-3)   0.017 (2.0e-4)
    x3         batch_means      coverage  0.928 (0.012)    0.928 (0.012)    0.898 (0.014)
    x3         batch_means      length    0.339 (8.5e-3)   0.073 (2.3e-3)   0.017 (1.5e-4)
"""


class Printed(NamedTuple):
    """One of the paper's values."""

    value: float
    se: float
    decimals: int


def _parse(table: str) -> dict[tuple[int, str, str, str], Printed]:
    cells = {}
    for parameter, method, measure, *numbers in map(str.split, table.strip().splitlines()):
        for n, value, se in zip(_SIZES, numbers[::2], numbers[1::2], strict=True):
            printed = Printed(float(value), float(se.strip("()")), len(value.partition(".")[2]))
            cells[n, parameter, method, measure] = printed
    return cells


# By n, parameter, method and measure.
PRINTED = _parse(_TABLE1) | _parse(_TABLE2)
