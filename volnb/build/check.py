"""Tell a student whether the answer to an exercise is right, without showing the solution."""

import math
import re
from itertools import groupby
from numbers import Integral, Real
from typing import Any

import jupytext
from IPython.utils.capture import capture_output

from volnb.build.copy import is_solution
from volnb.build.source import installed_source
from volnb.errors import VolnbError


def check_answer(chapter: str, exercise: int, variables: dict[str, Any]) -> None:
    """Compare `answer_N` with what the installed solution gives on the same variables.

    A count must be exact, and any other number within half a percent.
    The solution is run and not stored, because the right answer depends on the edition and the data.
    """
    name = f"answer_{exercise}"
    answer = variables.get(name)
    if answer is None:
        print(f"Not answered yet: store a number in {name}.")
        return
    if not isinstance(answer, Real):
        print(f"{name} should be one number, and it is a {type(answer).__name__}.")
        return
    scratch, code = dict(variables), _solution(chapter, name)
    try:
        with capture_output():
            exec(code, scratch)
    except Exception as error:
        raise VolnbError(
            "The check needs the chapter's own variables, and one has been changed. Rerun the chapter's "
            "cells, and give your own variables new names."
        ) from error
    if isinstance(scratch[name], Integral):
        print("Right." if answer == scratch[name] else f"Not yet: {answer} is not the exact count.")
    elif math.isclose(answer, scratch[name], rel_tol=0.005, abs_tol=1e-12):
        print("Right.")
    else:
        print(f"Not yet: {answer:.4g} is not within half a percent of the answer.")


def _solution(chapter: str, name: str) -> str:
    cells = jupytext.read(installed_source() / "notebooks" / f"{chapter}.py").cells
    for solution, run in groupby(cells, is_solution):
        code = "\n".join(cell.source for cell in run if cell.cell_type == "code")
        if solution and re.search(rf"\b{name}\b", code):
            return code
    raise VolnbError(f"No exercise of {chapter} asks for {name}.")
