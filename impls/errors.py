"""Errors whose message is meant for the user."""


class InputError(ValueError):
    """A file, array or setting cannot be used. The message names the place and the cause."""


class BackendUnavailableError(InputError):
    """A back end cannot load or lacks a kernel. The message gives the reason and the fix."""
