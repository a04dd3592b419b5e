"""What a run is: its cells, samples and measures, and their storage and migration."""
