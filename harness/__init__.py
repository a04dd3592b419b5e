"""Checking, timing and reporting. The command line is its only public face."""
