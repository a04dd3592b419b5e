"""Training and validating the beat model that ships with heartclass. Start at `__main__`."""
