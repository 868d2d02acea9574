"""`check("1.2", answer)` says whether an exercise is solved, and gives a hint if it is not."""

from collections.abc import Callable
from typing import Any

from . import lesson1, lesson2, lesson3, lesson4, lesson5, lesson6
from .judging import Mistake, Unanswered, given

EXERCISES: dict[str, Callable[..., None]] = {
    f"{lesson}.{number}": judge
    for lesson, module in enumerate([lesson1, lesson2, lesson3, lesson4, lesson5, lesson6], start=1)
    for number, judge in enumerate(module.EXERCISES, start=1)
}


def check(exercise: str, *answers: Any) -> None:
    """Print a verdict. No answer makes it raise, so an unsolved notebook runs to its end."""
    judge = EXERCISES[exercise]
    try:
        judge(*map(given, answers))
    except Unanswered:
        verdict = "is not answered yet. Put your answer in place of the `...`."
    except Mistake as hint:
        verdict = f"is not right yet. {hint}"
    except Exception as error:
        verdict = f"could not be checked. Your answer led to {type(error).__name__}: {error}"
    else:
        verdict = "is right."
    print(f"Exercise {exercise} {verdict}")
