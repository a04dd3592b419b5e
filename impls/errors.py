"""Errors whose message is meant for the user."""


class InputError(ValueError):
    """A file, array or setting cannot be used. The message names the place and the cause.

    It is a `ValueError`, as scikit-learn's errors for bad input are.

    Examples
    --------
    >>> from heartclass import InputError, read_package
    >>> try:
    ...     read_package("missing.txt")
    ... except InputError as error:
    ...     print("missing.txt" in str(error))
    True
    """


class BackendUnavailableError(InputError):
    """A back end cannot load or lacks a kernel. The message gives the reason and the fix."""
