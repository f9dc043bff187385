"""Every public name explains each of its parameters, and has an example that runs."""

import doctest
import inspect

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import cvarhedge as ch
from tools.docstrings import docstring, is_result, makers, parameters
from tools.surface import is_called_by_users


@pytest.mark.filterwarnings("ignore::cvarhedge.errors.CvarHedgeWarning")
@pytest.mark.parametrize("name", ch.__all__)
def test_a_public_name_is_explained(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    thing, said = getattr(ch, name), []
    names = {"ch": ch, "cp": cp, "np": np, "pd": pd, "__name__": "example"}
    example = doctest.DocTestParser().get_doctest(docstring(thing).example, names, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, tried = runner.run(example, out=said.append)
    assert not failed, "".join(said)
    assert tried or (is_result(thing) and makers(thing)), "the docstring has no example"
    if is_called_by_users(thing):
        assert [row.name for row in parameters(thing) if not (row.type and row.meaning)] == []
        assert set(docstring(thing).meanings) <= {"*", *inspect.signature(thing).parameters}


def test_the_reference_spells_out_types_and_shares_meanings():
    rows = {row.name: row for row in parameters(ch.simulate)}
    assert rows["returns"].type.startswith("pd.DataFrame | pd.Series | ArrayLike")
    assert rows["seed"][1:3] == ("int", "`0`") and "random" in rows["seed"].meaning
