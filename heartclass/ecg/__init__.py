"""From a recording to its beats, classes, clusters, episodes and findings. Start at `pipeline`."""
