"""One run: plan, check, time, store."""
