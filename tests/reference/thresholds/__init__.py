"""The rule for `Quantile`, in plain NumPy. docs/quantiles.md tells the same story in words.

It takes the tallies as data, for reports that are single bits or `bins`.

search   the prior, and the posterior of a threshold
curve    the guide, and the regression near the quantile
level    one level: when it searches, and what it asks
rule     rounds for all levels, and their estimate
exact    the exact intervals, and the anytime factor
"""
