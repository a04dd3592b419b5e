"""Classifying rhythms from scalograms with a CNN (Tworek, 2020)."""
