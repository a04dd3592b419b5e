"""Ratios, intervals and regressions, from stored runs alone."""
