from pathlib import Path


def test_the_spot_comes_from_the_futures_file_or_from_another(cli):
    own = cli("run", Path(__file__).parents[2] / "models" / "basis.toml", "--json").json
    spot = ["--spot", "sample:simulated-market", "--index", "INDEX"]
    assert cli("basis", "sample:simulated-futures", *spot, "--json").json == own
    assert own["mean_basis"] > 0
    assert own["turnover_ratio"] is None
