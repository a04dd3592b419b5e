"""Python functions as contenders, and the worker processes that time them."""
