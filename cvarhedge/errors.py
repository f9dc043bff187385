"""Every error and warning that cvarhedge raises on purpose."""

import sys
import warnings
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from types import FrameType


class CvarHedgeError(Exception):
    """Base class of the errors below.

    >>> issubclass(ch.InfeasibleError, ch.CvarHedgeError)
    True
    """


class DataError(CvarHedgeError, ValueError):
    """The input cannot be used; the message names the place and the cause.

    >>> ch.cvar([1, 2], 95)
    Traceback (most recent call last):
    cvarhedge.errors.DataError: beta is a confidence level between 0 and 1, such as ...
    """


class InfeasibleError(CvarHedgeError):
    """No portfolio meets every constraint.

    ``conflicts`` names constraints that cannot hold together. ``smallest_limit`` is the lowest
    CVaR limit that can be met, when that limit is the cause.

    >>> ch.hedge(ch.read_pnl("sample:simulated-pnl"), "BOOK", bounds=(0, 1), budget=10)
    Traceback (most recent call last):
    cvarhedge.errors.InfeasibleError: The problem is infeasible. These cannot all ...
    """

    def __init__(
        self, message: str, *, conflicts: Sequence[str] = (), smallest_limit: float | None = None
    ) -> None:
        super().__init__(message)
        self.conflicts = tuple(conflicts)
        self.smallest_limit = smallest_limit


class UnboundedError(CvarHedgeError):
    """The objective improves without end. ``arbitrage`` holds the positions that do it.

    >>> ch.hedge(pd.DataFrame({"BOOK": [1, -1], "FREE": [1, 2]}), "BOOK", beta=0.5)
    Traceback (most recent call last):
    cvarhedge.errors.UnboundedError: The hedge is unbounded: the scenarios hold an ...
    """

    def __init__(self, message: str, *, arbitrage: dict[str, float] | None = None) -> None:
        super().__init__(message)
        self.arbitrage = arbitrage or {}


class SolverError(CvarHedgeError):
    """The solver failed, or its answer did not pass the check.

    >>> issubclass(ch.SolverError, ch.CvarHedgeError)
    True
    """


class CvarHedgeWarning(UserWarning):
    """Base class of the warnings below.

    >>> import warnings
    >>> warnings.simplefilter("error", ch.CvarHedgeWarning)  # stop at any of them
    """


class DataWarning(CvarHedgeWarning):
    """Data looks suspect, or some was filled or left out.

    >>> import warnings
    >>> warnings.simplefilter("error", ch.DataWarning)
    >>> ch.ScenarioSet([[-20.0]])
    Traceback (most recent call last):
    cvarhedge.errors.DataWarning: Returns of 0 fall below -100%. Scenarios hold simple ...
    """


class ConfidenceLevelWarning(CvarHedgeWarning):
    """``beta`` looks like a tail share (0.05) and not a confidence level (0.95).

    >>> import warnings
    >>> warnings.simplefilter("error", ch.ConfidenceLevelWarning)
    >>> ch.cvar([1, 2], 0.05)
    Traceback (most recent call last):
    cvarhedge.errors.ConfidenceLevelWarning: beta is the confidence level, not the tail ...
    """


class FitWarning(CvarHedgeWarning):
    """A statistical fit failed or is doubtful; the message states the fallback.

    >>> import warnings
    >>> warnings.simplefilter("error", ch.FitWarning)  # so that no fallback is taken
    """


class ThinTailWarning(CvarHedgeWarning):
    """The tail holds too few scenarios for the answer to carry over to new ones.

    >>> import warnings
    >>> warnings.simplefilter("ignore", ch.ThinTailWarning)  # when only the sample matters
    """


class SolverWarning(CvarHedgeWarning):
    """A solve stopped early: its answer is feasible but not proved optimal.

    >>> import warnings
    >>> warnings.simplefilter("error", ch.SolverWarning)  # accept nothing but a proved optimum
    """


def suggest(name: object, choices: Iterable[object]) -> str:
    """Return `` Did you mean 'x'?`` for the choice nearest to a mistyped name, or nothing."""
    by_folded = {str(choice).casefold(): str(choice) for choice in choices}
    nearest = get_close_matches(str(name).casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Join names for a message, cutting a long list short."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def warn(message: str | Warning, kind: type[Warning] = DataWarning) -> None:
    """Issue a warning from the first caller outside this package. An instance keeps its kind."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("cvarhedge."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)
