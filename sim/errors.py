"""The errors for a system that makes no sense, and for one that a method cannot do."""

__all__ = ["ModelError"]


class ModelError(ValueError):
    """A value that the model cannot take. `field` says which: `("transition", 2)` is row 2."""

    def __init__(self, message: str, *field: str | int) -> None:
        super().__init__(message)
        self.field = field


class OutOfReachError(ValueError):
    """A method does not apply to this system, or would need too much time or memory.

    `status` is the fixed word for the cause, and `instead` a method that may get further.
    """

    def __init__(self, problem: str, status: str = "too_large", instead: str = "") -> None:
        super().__init__(f"{problem}: use method {instead}" if instead else problem)
        self.problem, self.status, self.instead = problem, status, instead
