"""Tangent planes in place of quadratic and conic terms: HiGHS's integer solver is linear."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from cvarhedge.engine.reading.form import Form, selector
from cvarhedge.risk import Array

_ON_THE_CURVE = 1e-10


class Tangents:
    """A linear relaxation of a form, which each point shown to it makes tighter.

    The quadratic is split into squares, each with tangents of its own: that takes far fewer rounds
    than tangents to the sum.
    """

    def __init__(self, form: Form) -> None:
        self._form = form
        self._roots = _roots(form)
        self._points: list[Array] = []

    def touch(self, z: Array) -> bool:
        """Add the tangents at ``z``, unless they are there already."""
        new = not self._form.is_linear and not any(
            np.abs(z - point).max() < _ON_THE_CURVE for point in self._points
        )
        if new:
            self._points.append(z)
        return new

    def linear_form(self) -> Form:
        """The variables are the form's own, then each root, then half of each root's square."""
        form, count, own = self._form, self._roots.shape[0], len(self._form.cost)
        width = own + 2 * count
        z, roots, squares = (
            selector(part, width) for part in np.split(np.arange(width), [own, own + count])
        )
        definition = self._roots @ z - roots
        rows, rhs = [definition, -definition, -squares], [np.zeros(3 * count)]
        for point in self._points:
            at = self._roots @ point
            rows.append(roots * at[:, None] - squares)
            rhs.append(at**2 / 2)
            for cone in form.second_order_rows():
                arm = (form.rhs[cone] - form.matrix[cone] @ point)[1:]
                normal = np.r_[1.0, -arm / (np.linalg.norm(arm) or 1.0)]
                rows.append(sparse.csr_array(normal[None] @ form.matrix[cone]) @ z)
                rhs.append(np.atleast_1d(normal @ form.rhs[cone]))
        flat = slice(form.linear_rows)
        linear = replace(
            form, matrix=form.matrix[flat], rhs=form.rhs[flat], second_order=(), quadratic=None
        )
        return linear.extended(
            np.repeat([0.0, 1.0], count), sparse.vstack(rows), np.concatenate(rhs)
        )

    def lifted(self, z: Array) -> Array:
        """``z`` as a point of the linear form."""
        at = self._roots @ z
        return np.r_[z, at, at**2 / 2]


def _roots(form: Form) -> sparse.csr_array:
    """A matrix R with R'R equal to the form's quadratic."""
    width = len(form.cost)
    if form.quadratic is None:
        return sparse.csr_array((0, width))
    used = np.flatnonzero(form.quadratic.diagonal())
    block = form.quadratic[used][:, used]
    if block.count_nonzero() == len(used):
        return sparse.csr_array(selector(used, width) * np.sqrt(block.diagonal())[:, None])
    values, vectors = np.linalg.eigh(block.toarray())
    kept = values > 1e-14 * values.max()
    return sparse.csr_array((vectors[:, kept] * np.sqrt(values[kept])).T) @ selector(used, width)
