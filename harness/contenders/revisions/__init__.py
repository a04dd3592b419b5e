"""Contenders as they were at another revision, each kept to its own code."""
