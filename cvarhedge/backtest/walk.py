"""The one walk through time: each day's events, a policy's decision, and the close of the books."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from cvarhedge.backtest.ledger import Decision, Ledger
from cvarhedge.checkpoint import Checkpoint
from cvarhedge.display.progress import progress
from cvarhedge.risk import Array

Event: TypeAlias = Callable[[Ledger, int], None]
"""What happens to the books on a row: a fill, a delisting, an expiry."""


class Policy(Protocol):
    """Who decides. Neither method may look past ``row``."""

    def is_due(self, ledger: Ledger, row: int) -> bool: ...

    def decide(self, ledger: Ledger, row: int) -> Decision:
        """It is skipped where a checkpoint has the answer, so it keeps no state."""


def fill_at_marks(ledger: Ledger, row: int) -> None:
    if ledger.pending is not None and ledger.pending.orders is not None:
        ledger.trade(row, ledger.pending.orders)
    ledger.pending = None


def walk(
    ledger: Ledger,
    rows: range,
    policy: Policy,
    *,
    before: Sequence[Event] = (),
    after: Sequence[Event] = (fill_at_marks,),
    checkpoint: Checkpoint | None = None,
    label: str | None = None,
) -> Ledger:
    """Run events ``before`` and ``after`` each day's decision, and return the ledger.

    A fill among the first trades at the next close, and among the second at the same one. Only
    decisions are kept in the checkpoint, as they are the work. A ``label`` shows progress.
    """
    known = {row: _read(kept) for row, (kept, _) in checkpoint.load().items()} if checkpoint else {}
    resumed = max(known, default=rows.start) - rows.start
    with progress(label, len(rows), resumed) if label else nullcontext() as advance:
        for row in rows:
            for event in before:
                event(ledger, row)
            if policy.is_due(ledger, row):
                decision = known[row] if row in known else policy.decide(ledger, row)
                if checkpoint and row not in known:
                    checkpoint.add(row, _written(decision), [])
                ledger.pending = ledger.decisions[row] = decision
                for said in decision.events:
                    ledger.note(row, *said)
            for event in after:
                event(ledger, row)
            ledger.close(row)
            if advance and row - rows.start >= resumed:
                advance()
    if checkpoint:
        checkpoint.discard()
    return ledger


@dataclass(frozen=True)
class Follow:
    """The policy of moving to given weights on given rows, and holding the shares between."""

    weights: Mapping[int, Array]

    def is_due(self, ledger: Ledger, row: int) -> bool:
        return row in self.weights

    def decide(self, ledger: Ledger, row: int) -> Decision:
        money = self.weights[row] * ledger.value(row)
        shares = np.divide(money, ledger.marks[row], out=0 * money, where=money != 0)
        return Decision(shares - ledger.shares)


def _written(decision: Decision) -> dict[str, object]:
    orders = {} if decision.orders is None else {"orders": decision.orders.tolist()}
    return {**orders, "events": decision.events, **decision.figures}


def _read(kept: dict) -> Decision:
    orders = kept.pop("orders", None)
    return Decision(None if orders is None else np.array(orders), kept.pop("events"), kept)
