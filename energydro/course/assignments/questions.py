"""What an assignment is made of."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Question:
    """An answer earns the ``points`` if it is within the share ``tolerance`` of ``solution()``, or within 0.005."""

    text: str
    points: int
    solution: Callable[[], float]
    tolerance: float = 1e-3

    def accepts(self, answer: float, solution: float) -> bool:
        return abs(answer - solution) <= max(self.tolerance * abs(solution), 0.005)


@dataclass(frozen=True)
class Sheet:
    """One student's assignment. The text is Markdown, and refers to the ``data`` by their names."""

    title: str
    reading: str
    story: str
    data: dict[str, Any]
    questions: list[Question]


class Dice:
    """Numbers from a text. Only `random.random` is promised to stay the same in every version of Python."""

    def __init__(self, seed: str) -> None:
        self.uniform = random.Random(seed).random

    def whole(self, low: int, high: int) -> int:
        """Return a whole number from ``low`` to ``high``, both included."""
        return low + int(self.uniform() * (high - low + 1))

    def distinct(self, low: int, high: int, count: int) -> list[int]:
        """Return so many different whole numbers, in no order."""
        return sorted(range(low, high + 1), key=lambda _: self.uniform())[:count]
