"""Measuring the morphology and timing of each beat. Start at `beat_features`."""
