"""The review page, applying a review to an analysis, and saving both without losing work."""
