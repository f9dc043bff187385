"""The files of a fund that knows its index's weights, through the rebalance command."""

import pandas as pd
import pytest

import cvarhedge as ch
from cvarhedge.jobs.funds.rebalance import RebalanceJob

pytestmark = pytest.mark.filterwarnings("ignore::cvarhedge.errors.CvarHedgeWarning")
FILES = {
    "prices": "sample:simulated-traded",
    "index_weights": "sample:simulated-weights",
    "actions": "sample:simulated-actions",
    "holdings": "sample:simulated-replica",
}


def run(**keys):
    return RebalanceJob(**FILES | keys).run()


def test_a_files_cash_is_offered_and_taken_only_when_asked(tmp_path):
    rows = "".join(f"{name},{n},1\n" for name, n in ch.read_holdings(FILES["holdings"]).items())
    (path := tmp_path / "held.csv").write_text(f"Symbol,Quantity,Market Value\n{rows}Cash,,50000\n")
    with pytest.warns(ch.DataWarning, match="cash of 50,000.00, which was not used"):
        without = run(holdings=str(path), cash=1000)
    taken = run(holdings=str(path), cash=1000, file_cash=True)
    assert taken.value - without.value == pytest.approx(50_000)
    assert "50,000.00 from the holdings file and 1,000.00 given" in taken.summary()


def test_a_factor_model_and_volumes_come_from_files(tmp_path):
    last = ch.read_prices(FILES["prices"]).drop(columns="INDEX").tail(30)
    paths = {
        key: str(tmp_path / key) for key in ("factor_exposures", "factor_covariance", "volumes")
    }
    exposures = pd.DataFrame({"ticker": last.columns, "Value": 1.0, "specific": 0.2})
    exposures.to_csv(paths["factor_exposures"], index=False)
    (tmp_path / "factor_covariance").write_text("factor,Value\nValue,0.04\n")
    (0 * last + 500).to_csv(paths["volumes"])
    week = run(cash=1e6, volume_limit=0.1, purchases_only=True, **paths)
    assert (week.orders.min() > 0, week.orders.max()) == (True, 50)
    assert week.expected_tracking_error == pytest.approx(0.2 * week.cash / week.value, rel=0.1)


def test_an_undeclared_split_writes_no_orders(cli, tmp_path):
    known = "--index", "INDEX", "--objective", "changes", "--holdings", FILES["holdings"]
    outcome = cli("rebalance", FILES["prices"], *known, "--output", tmp_path / "orders.csv")
    assert (outcome.code, list(tmp_path.glob("orders*"))) == (2, [])
    assert "S11,split,2" in "".join(outcome.err.split())
