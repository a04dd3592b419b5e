"""The experiments behind `heartclass evaluate`. Each module has a `run(setup)`."""
