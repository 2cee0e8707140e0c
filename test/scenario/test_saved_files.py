"""Files as editors save them and people type them give the clean file's result."""

import codecs
import json
import math
import unicodedata

import pytest
import yaml
from scenario_files import EVERYTHING, edited, plain, with_clauses

from vertical_contract_ros.model.errors import InputError
from vertical_contract_ros.scenario import document, load_scenario, parse_scenario

CLEAN = plain(parse_scenario(EVERYTHING))


@pytest.fixture(autouse=True, params=["as installed", "without libyaml"])
def _parser(request, monkeypatch):
    if request.param == "without libyaml":
        monkeypatch.setattr(document, "_LOADER", yaml.BaseLoader)


@pytest.fixture
def load(tmp_path):
    def from_bytes(data):
        path = tmp_path / "Szénario 1.yaml"
        path.write_bytes(data)
        return load_scenario(path)

    return from_bytes


@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "BOM"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_encoding_reads_the_same(load, encoding, mark):
    assert plain(load((mark + EVERYTHING).encode(encoding))) == CLEAN


@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n", " \t\n", "\n\t\n"])
def test_every_line_ending_reads_the_same(load, ending):
    assert plain(load(EVERYTHING.replace("\n", ending).encode())) == CLEAN


@pytest.mark.parametrize(
    ("comment", "encoding"),
    [("5 µm… format: 2", "cp1252"), ("Скорость Ѓ", "cp1251"), ("速度制限", "shift_jis")],
)
def test_a_comment_in_a_code_page_changes_nothing(load, comment, encoding):
    data = f"# {comment}\n".encode(encoding) + EVERYTHING.encode()
    assert plain(load(data)) == CLEAN


def test_a_stray_byte_does_not_garble_a_name_on_its_line(load):
    data = EVERYTHING.encode().replace("Küche".encode(), "Küche".encode() + b" # 20\xb0")
    assert load(data).contract.guarantees[0].name == "Küche"


def test_a_name_in_a_code_page_is_read_with_a_warning(load):
    scenario = load(EVERYTHING.encode("cp1252"))
    assert scenario.contract.guarantees[0].name == "Küche"
    (warning,) = scenario.warnings
    assert ":17: contract.guarantees[0].name: is not UTF-8" in warning


@pytest.mark.parametrize(
    "data", [EVERYTHING.encode("utf-16")[:-1], b"\x89PNG\r\n\x1a\n\0\0", codecs.BOM_UTF8]
)
def test_what_is_not_a_text_is_refused_by_name(load, data):
    with pytest.raises(InputError, match=r"Szénario 1\.yaml"):
        load(data)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("{x: 0.001}", "{x: 1e-3}"),
        ("{x: 0.001}", "{x: 1E-03}"),
        ("{x: 0.001}", "{x: '.001'}"),
        ("{x: 0.001}", '{x: " +0.001 "}'),
        ("{x: 0.001}", "{x: !!float 1e-3}"),
        ("{x: 10,", "{x: 010,"),
        ("degree: 5", "degree: 5.0"),
        ("format: 1", "format: '1'"),
        ("vy: -0.125", "vy: \u22120.125"),
        ("[-6, .inf]", "[-6, inf]"),
        ("[-6, .inf]", "[-6, '+Infinity']"),
        ("[-1, 2], y: [-.inf, 3]", "[-1,2], y: [-INF,3]"),
        ("[0, 0, 1, 0]", "[0,0,1,0]"),
        ("[0, 0, 1, 0]", "[0,0,\n      1,0,]"),
        ("afterwards: free", "afterwards:\tFree"),
        ("  duration: 12.5", "\xa0\xa0duration:\xa012.5\u200b"),
        ("Küche", unicodedata.normalize("NFD", "Küche")),
        ("format: 1", "%YAML 1.1\n---\nformat: 1  # a\u2028b"),
        ("mass_error: -0.05\n", "mass_error: -0.05\n---\n\x1a"),
    ],
)
def test_other_spellings_read_the_same(old, new):
    assert plain(parse_scenario(edited(old, new))) == CLEAN


def test_json_reads_the_same():
    assert plain(parse_scenario(json.dumps(yaml.safe_load(EVERYTHING), indent=1))) == CLEAN


@pytest.mark.parametrize("name", ["dock \N{ROBOT FACE}", "\U00020bb7", r"\ud83e\udd16"])
def test_json_escapes_give_the_name_that_was_saved(name):
    document = yaml.safe_load(with_clauses("box: {x: [0, 1]}"))
    document["contract"]["guarantees"][0]["name"] = name
    assert parse_scenario(json.dumps(document)).contract.guarantees[0].name == name


def test_a_javascript_comment_is_named():
    with pytest.raises(InputError, match=r"^my.json:2: starts with //. Start a comment with #"):
        parse_scenario("\n// exported\n" + json.dumps(yaml.safe_load(EVERYTHING)), "my.json")


def test_names_that_yaml_would_convert_stay_names():
    names = ["y", "n", "on", "no", "true", "1", "θ"]
    identity = [[int(row == column) for column in names] for row in names]
    scenario = parse_scenario(f"""
        format: 1
        model:
          states: [{", ".join(names)}]
          inputs: [off, yes, N, Y, inf, nan, 1.0]
          A: {identity}
          B: {identity}
        initial_state: {{on: 3, no: 4, θ: 7}}
        contract:
          duration: 1
          guarantees: [{{name: 2024-01-02, box: {{n: [0, 1]}}}}]
    """)
    assert scenario.system.states == tuple(names)
    assert scenario.system.inputs == ("off", "yes", "N", "Y", "inf", "nan", "1.0")
    assert scenario.initial_state.tolist() == [0, 0, 3, 4, 0, 0, 7]
    (clause,) = scenario.contract.guarantees
    assert (clause.name, clause.region.over) == ("2024-01-02", (1,))


def test_anchors_and_merges_are_followed():
    text = with_clauses("box: &room {x: [0, 1], y: [0, 2]}", "box: {<<: *room, y: [0, 3]}")
    assert parse_scenario(text).contract.guarantees[1].region.offsets.tolist() == [0, 1, 0, 3]


def test_a_section_that_is_commented_out_is_absent():
    text = with_clauses("box: {x: [0, 1]}") + "planner:\n  # step: 1\nuncertainty:\n"
    scenario = parse_scenario(text)
    assert (scenario.planner.step, scenario.uncertainty) == (None, None)
    assert scenario.contract.guarantees[0].end == math.inf
