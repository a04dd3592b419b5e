"""From a raw ECG recording to beats, their measurements and their classes."""
