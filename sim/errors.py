"""The error raised for a system that makes no sense."""

__all__ = ["ModelError"]


class ModelError(ValueError):
    """A value that the model cannot take. `field` says which: `("transition", 2)` is row 2."""

    def __init__(self, message: str, *field: str | int) -> None:
        super().__init__(message)
        self.field = field
