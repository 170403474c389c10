"""What is raised, and what is warned of."""


class ChaosError(ValueError):
    """A fault in a model, its data or an option. The text has the cause, the fix and any source excerpt."""

    def __init__(self, message: str, kind: str = "option") -> None:
        super().__init__(message)
        self.kind = kind
        """One of model, data, option, io and diverged."""


class ChaosWarning(UserWarning):
    """Something to know about a model or a result, such as that an observer did not lock."""
