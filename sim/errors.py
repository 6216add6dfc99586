"""The errors for a system that makes no sense, and for one that a method cannot do."""

__all__ = ["ModelError"]


class ModelError(ValueError):
    """A value that the model cannot take.

    Parameters
    ----------
    message : str
        What is wrong, and the cure.
    *field : str or int
        Where the value stands among the arguments: `("transition", 2)` is row 2 of `transition`.
        It is kept as the tuple `field`.
    """

    def __init__(self, message: str, *field: str | int) -> None:
        super().__init__(message)
        self.field = field


class OutOfReachError(ValueError):
    """A method does not apply to this system, or would need too much time or memory.

    Parameters
    ----------
    problem : str
        The cause, in words.
    status : str, default "too_large"
        The fixed word for the cause, as in the column `status` of the results.
    instead : str, optional
        A method that may get further. All three are kept as attributes.
    """

    def __init__(self, problem: str, status: str = "too_large", instead: str = "") -> None:
        message = problem
        if instead:  # the problem may end in a cure of its own
            message += (
                f", or use method {instead}" if ": " in problem else f": use method {instead}"
            )
        super().__init__(message)
        self.problem = problem
        self.status = status
        self.instead = instead
