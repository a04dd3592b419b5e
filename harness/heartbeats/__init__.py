"""Our own suite: packages, the five workloads, the back ends and peers, and the source studies."""
