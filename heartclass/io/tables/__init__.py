"""The one reader for packages, signals, manifests and corrected labels, and the CSV writer."""
