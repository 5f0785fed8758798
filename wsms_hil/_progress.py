"""How long work says where it has got to."""

from collections.abc import Callable

Progress = Callable[[str, int, int, float | None], None]
"""Given what is being done, the steps done, the steps in all, and the seconds left where they are known."""


def no_progress(label: str, done: int, total: int, seconds_left: float | None = None) -> None:
    """Show nothing."""
