import pytest

import cvarhedge as ch
from cvarhedge.jobs.model_file import load_job

HEAD = 'version = 1\njob = "track"\nprices = "sample:simulated-market"\nindex = "INDEX"\n'


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (HEAD + "cvar_limt = 0.1", "Unknown key 'cvar_limt'. Did you mean 'cvar_limit'?"),
        (
            HEAD + "[scenarios]\nhorizn = 3",
            "Unknown key 'scenarios.horizn'. Did you mean 'horizon'",
        ),
        (HEAD.replace("index", "indx"), "Did you mean 'index'"),
        (HEAD.replace("version = 1", "version = 2"), "format version 2"),
        (HEAD.replace("version", "verison"), "'verison' meant to be 'version'"),
        (HEAD.replace('"track"', '"trak"'), "Did you mean 'track'"),
        (HEAD + 'beta = "high"', "beta: .*valid number"),
        (HEAD + "beta = 0,9", "not valid TOML.*line 5"),
        (HEAD + 'groups = "C:\\Users\\x.csv"', "single quotes"),
    ],
)
def test_a_fault_is_named(tmp_path, text, said):
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(ch.DataError, match=said):
        load_job(tmp_path / "m.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_as_editors_save_it(tmp_path, encoding, newline):
    (tmp_path / "m.toml").write_text(HEAD.replace("INDEX", "지수"), encoding, newline=newline)
    assert load_job(tmp_path / "m.toml").index == "지수"


def test_paths_start_from_the_model_file(tmp_path, monkeypatch):
    monkeypatch.setenv("DESK", "rates")
    paths = '["a.csv", "${DESK}/b.csv", "${UNSET_DESK:-other}/c.csv"]'
    (tmp_path / "m.toml").write_text(HEAD.replace('"sample:simulated-market"', paths))
    expected = [str(tmp_path / name) for name in ("a.csv", "rates/b.csv", "other/c.csv")]
    assert load_job(tmp_path / "m.toml").prices == expected


def test_the_nearest_key_is_one_of_the_instruments_own_kind(tmp_path):
    (tmp_path / "m.toml").write_text(
        'version = 1\njob = "book"\n[[hedges]]\nkind = "bond"\nexpiri = 1'
    )
    with pytest.raises(ch.DataError, match=r"'hedges\[1\].expiri'. Did you mean 'expiry'"):
        load_job(tmp_path / "m.toml")
