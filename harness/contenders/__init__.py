"""Who does it: programs, functions and revisions behind one protocol, and their processes."""
