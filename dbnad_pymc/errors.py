"""The errors and warnings that users can catch."""


class InputError(ValueError):
    """Data, a file or an argument cannot be used. The message names the cause."""


class DataWarning(UserWarning):
    """The data were usable, but something was done to them or looks suspect."""


class ConvergenceWarning(UserWarning):
    """The chains of a fit disagree, or are too short to tell."""
