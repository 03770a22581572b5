"""Why a call, or one test of it, gives no number."""


class UndefinedError(ValueError):
    """The statistic does not exist for these data. The message says why."""


class SingularError(UndefinedError):
    """A covariance is singular. ``columns`` take part in a dependence."""

    def __init__(self, columns: list[int]) -> None:
        super().__init__(columns)
        self.columns = columns


class TooLargeError(ValueError):
    """The call is past the limits on memory or work."""
