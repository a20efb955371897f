import re
import tomllib
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SCENARIOS

from eigenveil import InputError
from eigenveil.running.plan import make_plan
from eigenveil.scenario.file import dump_scenario, load_scenario, parse_assignment, read_toml

TEXT = """# Übung
seed = 3
[[party]]
name = "zoë"
data = "a.csv"
[[party]]
name = "bob"
data = "sub/new.csv"
[protocol]
decoy_rate = 0
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenario") / "scenario.toml"

    def loaded(content=TEXT, settings=None):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(path, settings or {})

    return loaded


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("slash", ["/", "\\", "\\\\"])
def test_a_file_saved_on_windows_means_the_same(load, encoding, ending, slash):
    assert load(TEXT.replace("/", slash).replace("\n", ending).encode(encoding)) == load()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"protocol.tolerence": 1}, "'protocol.tolerence'. Did you mean 'tolerance'"),
        ({"standardize": True}, "Did you mean 'data.standardize'"),
        ({"protocol.seed": 1}, "'seed' at the top"),
        ({"party.bob.shet": 1}, "Did you mean 'sheet'"),
        ({"network.party.bob.latency": 1}, "Did you mean 'latency_ms'"),
        (
            {"data.split": "feature"},
            "data.split: 'feature' is not a choice. Did you mean 'features'",
        ),
        ({"protocol.components": "two"}, "protocol.components: expected a whole number"),
        ({"protocol.components": 0}, "protocol.components"),
        ({"protocol.decoy_rate": 1}, "protocol.decoy_rate"),
        ({"protocol.tolerance": float("nan")}, "protocol.tolerance"),
        ({"network.latency_ms": float("inf")}, "network.latency_ms"),
        ({"protocol.key_bits": 1024}, "insecure_key = true"),
        ({"protocol.key_bits": 2049}, "protocol.key_bits"),
        ({"protocol.key_bits": 2**20}, "protocol.key_bits"),
        ({"protocol.max_rounds": 10**12}, "protocol.max_rounds"),
        ({"party.1.name": "ZOË"}, "two parties are called"),
        ({"party.1.name": "Trent"}, "reserved"),
        ({"party.1.data": None}, "lacks the key 'data'"),
        ({"party.carol.data": "c.csv"}, "no entry 'carol'"),
        ({"party": [{"name": "a", "data": "a"}]}, "two or more"),
        ({"pool.data": "a.csv", "pool.parties": 2}, "not both"),
        ({"party": None, "pool.data": "a.csv", "pool.parties": 10**6}, "pool.parties"),
        ({"fault": [{"kind": "drop", "actor": "bobb"}]}, "Did you mean 'bob'"),
        ({"network.party.eve.latency_ms": 1}, "no party is called 'eve'"),
        ({"seed.x": 1}, "not a table"),
    ],
)
def test_an_error_names_the_key(load, settings, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(TEXT, settings)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("k=blind", "blind"),
        ("k=1e-8", 1e-8),
        ("k=false", False),
        ("k=;", ";"),
        ('k=["a"]', ["a"]),
        ("k=a=b", "a=b"),
    ],
)
def test_assignments_are_toml_or_else_text(text, value):
    assert parse_assignment(text) == ("k", value)


@pytest.mark.parametrize("name", ["dropout", "wide_area", "feature_split"])
def test_the_resolved_scenario_loads_as_the_same(tmp_path, name):
    text = dump_scenario(load_scenario(SCENARIOS / f"{name}.toml", {}), tmp_path)
    (tmp_path / "resolved.toml").write_text(text, encoding="utf-8")
    assert tomllib.loads(text)["protocol"]["squarings"] == 16
    assert dump_scenario(load_scenario(tmp_path / "resolved.toml", {}), tmp_path) == text


TABLES = ["party", "pool", "data", "protocol", "network", "fault"]
words = st.sampled_from([*TABLES, "seed", "name", "drop", "kind", "actor", "parties", "0", "bob"])
toml_values = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=3) | words | st.dates(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(words, inner, max_size=3),
    max_leaves=5,
)


@given(
    st.dictionaries(st.lists(words, min_size=1, max_size=3).map(".".join), toml_values, max_size=2)
)
def test_any_settings_give_a_scenario_or_a_named_error(load, settings):
    with suppress(InputError):
        assert len(load(TEXT, settings).parties) >= 2


@given(st.integers(0, len(TEXT)), st.integers(0, 9), st.binary(max_size=6))
def test_any_bytes_give_a_scenario_or_a_named_error(load, start, length, junk):
    with suppress(InputError):
        assert (
            len(load(TEXT.encode()[:start] + junk + TEXT.encode()[start + length :]).parties) >= 2
        )


def test_pasted_no_break_spaces_are_spaces_outside_quotes(load):
    assert load(TEXT.replace(" = ", "\xa0=\xa0")) == load()
    assert load(TEXT.replace("zoë", "z\xa0z")).parties[0] == "z\xa0z"


@pytest.mark.parametrize(("name", "warned"), [("zoë", True), ("zoe", False)])
def test_a_guessed_code_page_is_reported_where_it_matters(tmp_path, name, warned):
    for file in ("a.csv", "b.csv"):
        (tmp_path / file).write_text("x\n1\n", encoding="utf-8")
    path = tmp_path / "scenario.toml"
    path.write_text(TEXT.replace("zoë", name).replace("sub/new", "b"), encoding="cp1252")
    assert any("not UTF-8" in warning for warning in make_plan(path).dataset.warnings) == warned


def test_nested_and_dotted_settings_merge_with_each_other_and_the_file(load):
    settings = {"protocol.name": "blind", "protocol": {"tolerance": 1e-8, "name": "blind"}}
    options = load(TEXT, settings).protocol
    assert (options.name, options.tolerance, options.decoy_rate) == ("blind", 1e-8, 0)


def test_settings_that_disagree_are_refused(load):
    with pytest.raises(InputError, match="name is given twice: as 'blind' and as 'paper'"):
        load(TEXT, {"protocol.name": "blind", "protocol": {"name": "paper"}})


def test_one_name_where_a_list_goes_is_a_list_of_one(load):
    assert load(TEXT, dict([parse_assignment("data.drop=label")])).data.drop == ("label",)
    assert load(TEXT + '[data]\ndrop = "a, b"').data.drop == ("a, b",)
    assert load(TEXT, {"party.bob.drop": "label"}).party[1].drop == ("label",)
    assert load(TEXT.replace('"bob"', '"bob"\ndrop = "label"')).party[1].drop == ("label",)


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r"\\server\share\a.csv", "//server/share/a.csv"),
        (r"\\\\server\\share\\a.csv", "//server/share/a.csv"),
        (r"C:\Users\u123456\a.csv", "C:/Users/u123456/a.csv"),
        (r"C:\\Users\\u123456\\a.csv", "C:/Users/u123456/a.csv"),
        (r"\\server\u0012345\new.csv", "//server/u0012345/new.csv"),
        ("C:\\tables\\big\\", "C:/tables/big/"),
        (r"\\data\\a.csv", "/data/a.csv"),
        (r"files\zo\u00eb.csv", "files/zoë.csv"),
        (r"files/\u6570.csv", "files/数.csv"),
        (r"a\"b.csv", 'a"b.csv'),
    ],
)
def test_a_windows_path_means_that_path(tmp_path, written, meant):
    (tmp_path / "s.toml").write_text(f'data = "{written}"  # here\nseed = 1', encoding="utf-8")
    assert read_toml(tmp_path / "s.toml") == {"data": meant, "seed": 1}


@pytest.mark.parametrize(
    ("written", "file"), [(r"a\b\u6570.csv", "a/b数.csv"), (r"a\ubeef.csv", "a/ubeef.csv")]
)
def test_the_file_that_exists_settles_a_path_with_two_readings(tmp_path, written, file):
    (tmp_path / "a").mkdir()
    (tmp_path / file).touch()
    (tmp_path / "s.toml").write_text(f'data = "{written}"', encoding="utf-8")
    assert read_toml(tmp_path / "s.toml") == {"data": file}


def test_other_backslashes_get_advice(load):
    with pytest.raises(InputError, match="single quotes"):
        load(r'grid."pool.data" = ["C:\data\a.csv"]')
