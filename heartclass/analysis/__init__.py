"""Beats become clusters and classes, and are reviewed."""
