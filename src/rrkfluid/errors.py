"""The two ways in which a run ends early.

Both are raised on every rank at once, with the same message, so that no rank is left waiting.
"""


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy. The command exits with 2."""


class RunError(RuntimeError):
    """A run that cannot continue. The message says when, where and what to try. Exit status 1."""
