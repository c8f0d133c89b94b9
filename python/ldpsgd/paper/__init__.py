"""Reproduce the simulations of the paper, beside its printed values.

Holger Dette and Carina Graw (2024), "Uncertainty quantification by block bootstrap for
differentially private stochastic gradient descent". Also run as ``python -m ldpsgd.paper``.
"""

from ._comparison import Cell, Table
from ._figure import figure1
from ._tables import table1, table2

__all__ = ["Cell", "Table", "figure1", "table1", "table2"]
