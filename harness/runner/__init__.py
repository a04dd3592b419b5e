"""Making a run: plan, check, time."""
