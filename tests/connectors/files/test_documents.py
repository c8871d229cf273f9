import json
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.files.documents import read_data, read_document, validate, write_document
from twin.errors import InputError
from twin.model.line import Line

LINE = """name: Säge
stations:
  - name: saw
    cycle: {dist: lognormal, mean: 50, cv: 0.1}
  - name: lathe
    machines: 2
    cycle: 95
buffers:
  - {name: rack, from: saw, to: lathe, capacity: 5}
"""


@pytest.fixture
def saved(tmp_path):
    def save(content, name="line.yaml"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


def refusal(path):
    with pytest.raises(InputError) as error:
        read_document(path, Line)
    return str(error.value)


@pytest.mark.parametrize(
    "content",
    [
        *(LINE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        LINE.replace("\n", "\r\n"),
        LINE.replace("\n", "\r"),
        LINE.replace("ä", "a\u0308"),
        LINE.replace("machines: ", "machines:\xa0"),
        f"```yaml\n{LINE}```\n",
        f"---\n{LINE}...\n",
    ],
)
def test_a_line_reads_the_same_however_it_was_saved(saved, content):
    line = read_document(saved(content), Line)
    assert (line.name, line.station("lathe").machines, line.capacities) == ("Säge", 2, {"rack": 5})


def test_what_yaml_1_1_would_mangle_stays_as_typed(saved):
    names = ["no", "on", "007", "1.10", "1e3", "0x1F", "2026-03-02", "12:30"]
    text = "stations:\n" + "".join(f"  - {{name: {name}, cycle: 1e1}}\n" for name in names)
    text += "buffers:\n" + "".join(
        f"  - {{name: b{a}, from: {a}, to: {b}, capacity: 010, fixed: no}}\n" for a, b in pairwise(names)
    )
    line = read_document(saved(text + "calendar: {shifts: [{start: 06:00, end: 14:00}]}"), Line)
    assert [station.name for station in line.stations] == names
    assert line.stations[0].cycle.expected == 10
    assert (line.buffers[0].capacity, line.buffers[0].fixed) == (10, False)
    assert line.calendar.shifts[0].end == "14:00"


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ("mean:", "maen:", "line 4: stations[saw].cycle.maen: unknown key 'maen'; did you mean 'mean'?"),
        ("dist:", "dst:", "line 4: stations[saw].cycle.dst: unknown key 'dst'; did you mean 'dist'?"),
        ("cv: 0.1", "cv: 0.1, scal: 3", "unknown key 'scal'"),
        ("machines: 2", "machines: [{nmae: a}]", "line 6: stations[lathe].machines[#1].nmae: unknown key"),
        ("machines: 2", "machines: two", "line 6: stations[lathe].machines: should be a whole number"),
        ("machines: 2", "split: rotat", "did you mean 'rotate'?"),
        ("from:", "form:", "line 9: buffers[rack].form: unknown key 'form'; did you mean 'from'?"),
        ("buffers:", "BUFFERS:", "line 8: BUFFERS: unknown key 'BUFFERS'; did you mean 'buffers'?"),
        ("    cycle: 95\n", "", "line 5: stations[lathe].cycle: is missing"),
        ("machines: 2", "cycle: 90", "line 7: the key 'cycle' is given twice"),
        ("    machines", "\tmachines", "line 6: not valid YAML: the line is indented with a tab"),
        ("95", "!!python/name:os.getcwd ''", "line 7: YAML tags are not supported"),
    ],
)
def test_one_mistake_gets_one_sentence_with_its_place(saved, before, after, message):
    text = refusal(saved(LINE.replace(before, after)))
    assert message in text and "line.yaml" in text
    assert "\n" not in text


def test_json_errors_give_lines_too(saved):
    text = json.dumps(read_data(saved(LINE)), indent="\t")
    assert "line 8: stations[saw].cycle.maen" in refusal(saved(text.replace("mean", "maen"), "line.json"))
    assert "'cv' is given twice" in refusal(saved(text.replace('"mean"', '"cv"'), "line.json"))
    assert "not valid JSON" in refusal(saved(text[:-5], "line.json"))
    assert read_document(saved("// ours\n" + text.replace("0.1", "0.1,"), "line.json"), Line).name == "Säge"


def test_aliases_and_merges_work(saved):
    data = read_data(saved("a: &x {b: 1, c: 2}\nd: {<<: *x, c: 3}\ne: *x"))
    assert data == {"a": {"b": 1, "c": 2}, "d": {"b": 1, "c": 3}, "e": {"b": 1, "c": 2}}


def test_an_empty_section_is_left_out(saved):
    assert read_document(saved(LINE + "products:\n#  - name: gear\n"), Line).products == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)), "values"),
        ("a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99)), "nested deeper"),
        ("a: &a [*a]", "no complete &a"),
        ("[" * 100_000, "nested deeper"),
        ("[" * 200 + "]" * 200, "nested deeper"),
        ("# nothing\n", "empty"),
        ("a: 1\n---\nb: 2", "second document"),
    ],
    ids=range(7),
)
def test_limits(saved, text, message):
    assert message in refusal(saved(text))


def test_files_that_cannot_be_used(tmp_path):
    assert "cannot be read" in refusal(tmp_path / "missing.yaml")
    with (tmp_path / "huge.yaml").open("wb") as file:
        file.truncate(33 * 2**20)
    assert "limit of 32 MB" in refusal(tmp_path / "huge.yaml")
    with pytest.raises(InputError, match="cannot be written"):
        write_document(tmp_path / "missing" / "line.yaml", {})


def test_validate_names_the_place():
    with pytest.raises(InputError, match=r"^the request: stations: is missing$"):
        validate({}, Line, "the request")


TEXT = st.sampled_from(["no", "007", "1e3", "06:00", "null", "~", "<<", "a: b", "1.10", "", "Säge"])
VALUES = (
    st.none()
    | st.booleans()
    | st.integers(-(10**20), 10**20)
    | st.floats(allow_nan=False, allow_infinity=False)
    | TEXT
)
DATA = st.recursive(VALUES, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner), max_leaves=8)


@given(data=DATA, suffix=st.sampled_from([".yaml", ".json"]))
def test_what_is_written_reads_back(tmp_path, data, suffix):
    write_document(tmp_path / f"data{suffix}", {"data": data}, comment="two\nlines")
    assert read_data(tmp_path / f"data{suffix}") == {"data": data}
