"""What is done: the protocol of a workload, a user's files, and the rules that compare answers."""
