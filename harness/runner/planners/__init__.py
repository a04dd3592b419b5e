"""One planner for each kind of run: a check, a benchmark, a gate and a history."""
