"""Fitting rows that are on this machine, at once or in chunks."""
