"""Repeating a fit on samples from a known population."""
