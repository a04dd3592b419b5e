"""A project's pytest benchmarks as a contender."""
