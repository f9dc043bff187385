"""Tickers that the prices know by another name."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence

import pandas as pd

from cvarhedge.errors import listing, warn

_SHARE_CLASS = re.compile(r"([A-Z]{1,5})[-./ ]?([A-Z])")


class Aliases:
    """A company's earlier or later ticker, or a share class as another vendor writes it."""

    def __init__(self, tickers: pd.Index) -> None:
        self._tickers, self._known = tickers, dict[Hashable, Hashable]()
        counts = Counter(map(_bare, tickers))
        self._by_bare = {_bare(name): name for name in tickers if counts[_bare(name)] == 1}

    def follow(self, renames: Sequence[tuple[Hashable, Hashable]]) -> None:
        """Learn these old and new tickers, where the prices have only one of the two."""
        for old, new in [*renames] * 2:  # also in chains
            for absent, other in ((old, new), (new, old)):
                known = self._known.get(other, other)
                if absent not in self._tickers and known in self._tickers:
                    self._known[absent] = known

    def of(self, names: pd.Series) -> pd.Series:
        """As the prices have them. Two names of one list are never taken for one share class."""
        distinct = names.dropna().unique()
        counts = Counter(map(_bare, distinct))
        respelt = {
            name: self._by_bare[bare]
            for name in distinct
            if name not in self._tickers and name not in self._known
            if (bare := _bare(name)) in self._by_bare and counts[bare] == 1
        }
        if respelt:
            pairs = listing(f"{name} for {priced}" for name, priced in respelt.items())
            warn(f"Took {pairs}, as the prices write these share classes.")
        known = self._known | respelt
        return names.map(lambda name: known.get(name, name)) if known else names


def _bare(ticker: Hashable) -> Hashable:
    """BRK.B, BRK-B, BRK/B and BRK B are all BRKB."""
    found = _SHARE_CLASS.fullmatch(ticker) if isinstance(ticker, str) else None
    return "".join(found.groups()) if found else ticker
