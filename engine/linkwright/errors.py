"""Every error that the product raises."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice
from os import PathLike

_MOST_NAMES_COMPARED = 5000
_MOST_NAMES_LISTED = 12


class LinkwrightError(Exception):
    """The base of every error. The call that raised it left the model as it was."""


class InputError(LinkwrightError):
    """An argument, a file or a message is not valid."""


class UnknownNameError(InputError):
    """A name refers to nothing."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


class RuleError(InputError):
    """An edit breaks one of its preconditions, or a rule of the linkage."""


class FileError(InputError):
    """A file cannot be read or written. `line` counts from 1, and is None where unknown."""

    def __init__(
        self, problem: str, path: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        place = f"{path}:{line}" if line else f"{path}"
        super().__init__(problem if path is None else f"{place}: {problem}")
        self.problem = problem
        self.path = path
        self.line = line


class MotionError(LinkwrightError):
    """A motion cannot be made, was refused or was stopped."""


class ServiceError(LinkwrightError):
    """A service is down, too busy, or failed."""


class ConflictError(LinkwrightError):
    """A revision is stale, a name is taken, or another operator's claim or work is in the way."""


class AccessError(LinkwrightError):
    """The token is missing or not valid, or its operator may not do this."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """Build the error for a `kind` of thing that has no `name`, with the nearest valid one."""
    names = list(islice(known, _MOST_NAMES_COMPARED))
    text = str(name)[:200]
    by_folded_case = {candidate.casefold(): candidate for candidate in reversed(names)}
    if nearest := get_close_matches(text.casefold(), by_folded_case, n=1, cutoff=0.5):
        advice = f" Did you mean {by_folded_case[nearest[0]]!r}?"
    elif names:
        more = ", ..." if len(names) > _MOST_NAMES_LISTED else "."
        advice = f" Choose from {', '.join(map(repr, names[:_MOST_NAMES_LISTED]))}{more}"
    else:
        advice = ""
    return UnknownNameError(f"there is no {kind} {text!r}.{advice}", name=text)
