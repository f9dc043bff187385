"""Trades in whole lots that change the risk little: the short vectors of a lattice.

Contracts on one underlying are nearly collinear, so rounding each alone is poor, and so is changing
one at a time. The trades that matter are spreads: one more of this, one less of that, and the
futures to match.
"""

from __future__ import annotations

import numpy as np

from cvarhedge.risk import Array

_REDUCTIONS = 30
_SIEVES = 3
_MULTIPLES = (2, 4, 16)


def short_moves(gram: Array, count: int) -> Array:
    """About ``count`` whole vectors ``v``, as rows, with a small ``v @ gram @ v``; both signs."""
    basis = _reduced_basis(gram)
    pool = generators = _distinct(np.vstack([basis, np.eye(len(gram))]))
    for _ in range(_SIEVES):
        products, own = pool @ gram @ generators.T, _lengths(pool, gram)
        lengths = own[:, None] + _lengths(generators, gram) - 2 * np.abs(products)
        # Each generator keeps its best partners, or the cheapest contracts would take every place.
        kept = min(max(count // len(generators), 2), len(pool))
        rows = np.argpartition(lengths, kept - 1, axis=0)[:kept].ravel()
        columns = np.tile(np.arange(len(generators)), kept)
        signs = np.where(products[rows, columns] > 0, 1.0, -1.0)
        pool = _distinct(np.vstack([pool, pool[rows] - signs[:, None] * generators[columns]]))
    pool = pool[np.argsort(_lengths(pool, gram))[: count // 2]]
    pool = _distinct(np.vstack([pool, generators, *(times * basis for times in _MULTIPLES)]))
    return np.vstack([pool, -pool])


def _reduced_basis(gram: Array) -> Array:
    """Shorten each vector by whole multiples of the others, until none can be."""
    basis, gram = np.eye(len(gram)), gram.copy()
    for _ in range(_REDUCTIONS):
        before = gram.trace()
        for pivot in np.argsort(gram.diagonal()):
            times = np.round(gram[pivot] / gram[pivot, pivot] * (1 - 1e-9))
            times[pivot] = 0.0
            if times.any():
                basis -= np.outer(times, basis[pivot])
                gram -= np.outer(times, gram[pivot])
                gram -= np.outer(gram[:, pivot], times)
        if gram.trace() >= before:
            break
    return basis


def _lengths(vectors: Array, gram: Array) -> Array:
    return ((vectors @ gram) * vectors).sum(axis=1)


def _distinct(vectors: Array) -> Array:
    """Without zero, repeats and opposites."""
    marks = np.abs((vectors * np.random.default_rng(0).integers(1, 2**36, vectors.shape[1])).sum(1))
    marks, first = np.unique(marks, return_index=True)
    return vectors[first[marks > 0]]
