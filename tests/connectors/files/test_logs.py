import csv
import gzip
import io
import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from connectors.files.logs import read_log, write_log
from connectors.files.tables import read_table, write_csv
from connectors.mapping import Mapping
from connectors.mapping.decoder import Decoder
from twin.errors import InputError
from twin.eventlog import EventLog
from twin.events import RESULTS, STATES, Event

CLEAN = """time,station,event,state,reason,part,count
2026-03-02 06:00:41,Säge 1,state,planned_stop,tool change,,
2026-03-02 06:01:41,Säge 1,finish,,,007,
2026-03-14 06:02:41,lathe,count,,,,1234.5
"""
SIX = datetime(2026, 3, 2, 6, tzinfo=UTC).timestamp()
EVENTS = [
    Event(SIX + 41, "Säge 1", "state", state="planned_stop", reason="tool change"),
    Event(SIX + 101, "Säge 1", "finish", part="007"),
    Event(SIX + 12 * 86400 + 161, "lathe", "count", count=1234.5),
]
HEADER, *ROWS = CLEAN.splitlines()
FRAME = pd.read_csv(io.StringIO(CLEAN), dtype=str, keep_default_na=False)


@pytest.fixture
def read(tmp_path):
    def read(content, **mapping):
        (tmp_path / "log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log([tmp_path / "log.csv"], Mapping.model_validate(mapping))

    return read


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["A cover sheet"])
    sheet = book.create_sheet("events")
    for row in (["Shift report"], [], HEADER.split(",")):
        sheet.append(row)
    for time, *cells, count in FRAME.itertuples(index=False):
        sheet.append([datetime.fromisoformat(time), *cells, float(count) if count else None])
    book.save(file)
    return file.getvalue()


def dated(spelling):
    return FRAME.assign(time=pd.to_datetime(FRAME.time).dt.strftime(spelling)).to_csv(index=False)


SAVED = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")},
    "stray byte": CLEAN.encode().replace("ä".encode(), b"\xe4", 1),
    "decomposed": CLEAN.replace("ä", "a\u0308", 1),
    "old line ends": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "german": "sep=;\n" + dated("%d.%m.%Y %H:%M:%S").replace(",", ";").replace("1234.5", "1.234,5"),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "day first": dated("%d/%m/%Y %H:%M:%S"),
    "month first": dated("%m/%d/%y %I:%M:%S %p"),
    "quoted": FRAME.to_csv(index=False, quoting=csv.QUOTE_ALL),
    "spaces": CLEAN.replace(",", " , "),
    "aligned": FRAME.to_string(index=False),
    "markdown": "\n".join(f"| {row.replace(',', ' | ')} |" for row in [HEADER, ",".join(["---"] * 7), *ROWS]),
    "capitals": CLEAN.replace(HEADER, HEADER.upper()).replace("planned_stop", "Planned Stop"),
    "decorated": "\n".join(
        [
            "Report; week 10",
            "",
            HEADER,
            ",,,,,,pcs",
            ROWS[0],
            " ",
            ",,,",
            HEADER,
            *ROWS[1:],
            "Total,,,,,,1234.5",
        ]
    ),
    "banner": "#" * 80 + "\n# Exported by the MES\n" + CLEAN,
    "short rows": "\n".join([HEADER, *(row.rstrip(",") for row in ROWS)]),
    "nulls": FRAME.replace("", "NULL").to_csv(index=False),
    "jsonl": FRAME.to_json(orient="records", lines=True),
    "json": FRAME.to_json(orient="records", indent=2),
    "excel": workbook(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_log_reads_as_the_clean_one_however_it_was_saved(read, how):
    file = read(SAVED[how])
    assert (list(file.log), file.rejects) == (EVENTS, [])


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("yesterday,saw,finish,,,,", "time: 'yesterday' is not a time"),
        (",saw,finish,,,,", "no time"),
        ("5,,finish,,,,", "no station"),
        ("5,saw,finsh,,,,", "did you mean 'finish'?"),
        ("5,saw,state,,,,", "a state event with no state"),
        ("5,saw,count,,,,many", "count: 'many' is not a number"),
        ("5,saw,count,,,,12,5", "more cells than the header"),
        ('5,saw,"state,down,,,', "unknown event"),
    ],
)
def test_a_bad_row_is_named_and_the_others_are_read(read, row, reason):
    file = read("\n".join([HEADER, ROWS[0], "", row, *ROWS[1:]]))
    assert list(file.log) == EVENTS
    (reject,) = file.rejects
    assert reject.row == 4 and reason in reject.reason


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Токарный станок", "cp1251"), ("装配工位", "gbk"), ("プレス機", "cp932"), ("조립 공정", "cp949")],
)
def test_other_code_pages_are_read_with_a_note(read, name, encoding):
    file = read(CLEAN.replace("Säge 1", name).encode(encoding))
    assert file.log.texts["station"].values()[0] == name and "not UTF-8" in file.notes[0]


def test_a_code_that_was_saved_as_a_float_is_the_same_code(read):
    file = read("time,nr,event\n1,7.0,start\n2,7,finish\n3,7.10,finish", station="nr")
    assert [event.station for event in file.log] == ["7", "7", "7.10"]


def test_quotes_may_hold_a_line_break_but_stray_ones_swallow_nothing(read):
    file = read(
        'time,station,event,part\n1,a,start,"x\ny"\n2,a,start,"p\n3,a,start,q\n4,a,start,5"\nz,a,start,\n'
    )
    assert [event.part for event in file.log] == ["x y", '"p', "q", '5"']
    assert [reject.row for reject in file.rejects] == [7]


def test_rows_keep_their_numbers_through_a_long_file(read):
    rows = [
        f'{1e9 + n},saw,finish,"P\n{n}"' if n > 9000 else f"{1e9 + n},saw,finish,P{n}" for n in range(20_000)
    ]
    file = read("\n".join(["time,station,event,part", *rows, "x,saw,finish,"]))
    assert list(file.log.time) == [1e9 + n for n in range(20_000)]
    assert [reject.row for reject in file.rejects] == [20_002 + 10_999]


def test_a_bad_line_of_json_is_named(read):
    lines = FRAME.to_json(orient="records", lines=True).splitlines()
    file = read("\n".join(['{"time": ', *lines[:2], "7", lines[2]]))
    assert (list(file.log), [reject.row for reject in file.rejects]) == (EVENTS, [1, 4])


@pytest.mark.parametrize("per_second", [1, 10**3, 10**6, 10**9])
def test_epoch_times_in_each_unit(read, per_second):
    rows = [f"{(int(SIX) + n) * per_second},saw,finish" for n in range(3)]
    assert list(read("\n".join(["time,station,event", *rows])).log.time) == [SIX, SIX + 1, SIX + 2]


def test_ambiguous_dates_name_the_option(read):
    text = "time,station,event\n03/04/2026 06:00,saw,finish\n"
    with pytest.raises(InputError, match=r"log.csv, line 2: .*03/04/2026.*dates: day_first"):
        read(text)
    assert read(text, dates="month_first").log.time[0] == SIX + 2 * 86400


@pytest.mark.parametrize(
    ("content", "mapping", "message"),
    [
        ("", {}, "empty"),
        (HEADER, {}, "no rows"),
        (bytes(range(1, 9)) * 9, {}, "not text"),
        (b"PK\x03\x04 broken", {}, "workbook"),
        ("ts,machine\n1,a", {}, "linetwin listen"),
        (CLEAN, {"part": "prat"}, "unknown column 'prat'; did you mean 'part'"),
        (workbook(), {"sheet": "evnts"}, "did you mean 'events'"),
        ("time,station,event,Time\n1,a,start,2", {}, "two columns"),
    ],
    ids=range(8),
)
def test_refusals(read, content, mapping, message):
    with pytest.raises(InputError, match=message):
        read(content, **mapping)


def test_one_far_cell_does_not_take_all_memory(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = "time"
    book.save(file)
    with pytest.raises(InputError, match="limit"):
        read(file.getvalue())


@pytest.mark.parametrize("step", [1, -1])
def test_local_times_pass_through_both_clock_changes(read, step):
    changes = [datetime(2026, 3, 28, 23, tzinfo=UTC), datetime(2026, 10, 24, 23, tzinfo=UTC)]
    instants = [start + timedelta(minutes=7 * n) for start in changes for n in range(40)][::step]
    rows = [
        f"{instant.astimezone(ZoneInfo('Europe/Rome')):%Y-%m-%d %H:%M},saw,finish" for instant in instants
    ]
    file = read("\n".join(["time,station,event", *rows]), timezone="Europe/Rome")
    assert list(file.log.time) == [instant.timestamp() for instant in instants]
    assert "clock change" in file.notes[0]


def test_spreadsheet_days_are_told_from_seconds(read):
    assert list(read("time,station,event\n46083.25,a,start\n46083.2625,a,finish").log.time) == [
        SIX,
        SIX + 1080,
    ]
    assert list(read("time,station,event\n46083.25,a,start\n46943.5,a,finish").log.time) == [
        46083.25,
        46943.5,
    ]


def test_rows_with_a_start_and_an_end(read):
    text = "\n2026-03-02,".join(["day,from,to,what", "06:00,06:10,run", "06:10,06:15,jam", "23:00,01:00,run"])
    state = {"from": "what", "values": {"run": "running", "jam": "down"}}
    file = read(
        text, station={"value": "saw"}, time="{day} {from}", end="{day} {to}", state=state, then="idle"
    )
    assert [((e.time - SIX) / 60, e.state) for e in file.log] == [
        (0, "running"), (10, "down"), (15, "idle"), (17 * 60, "running"), (19 * 60, "idle"),
    ]  # fmt: skip


def test_a_plants_id_column_is_not_taken_for_the_events(read):
    assert len(read("ts,station,event,id\n1,a,start,7\n2,a,finish,7", time="ts").log.tidy()) == 2
    assert "share their id" in read("time,station,event,id\n1,a,start,7\n2,a,finish,7").notes[0]


def test_a_historians_export_with_one_bit_a_row(read):
    text = "time,tag,value\n1,saw.Run,1\n2,saw.Fault,1\n3,saw.Heat,80\n4,saw.Fault,0\n5,saw.Run,0\n"
    file = read(text, when={"tag": "{station}.{bit}"}, state={"bits": {"Fault": "down", "Run": "running"}})
    assert [event.state for event in file.log] == ["running", "down", "running", "idle"]
    assert "passes over 1 row, at line 4" in file.notes[0]


def test_lines_can_be_told_apart(read):
    text = "time,line,station,event\n1,east,saw,finish\n2,west,saw,finish\n"
    assert list(read(text).of_line("west").time) == list(read(text, when={"line": "west"}).log.time) == [2]


NAMES = st.sampled_from(["saw", "007", "1.0", "=1+1", "'=a", "-5", 'a,"b";c', "機械", "Total", "#1", "---"])
NUMBERS = st.floats(-1e12, 1e12) | st.sampled_from([1.234, 1000.0])
TIMES = st.floats(1e6, 4e9) | st.integers(10**9, 2 * 10**9).map(float)


def events_of(kind, **fields):
    shared = dict.fromkeys(("machine", "part", "product", "reason", "id"), st.none() | NAMES)
    return st.fixed_dictionaries(
        {"time": TIMES, "station": NAMES, "event": st.just(kind), **shared, **fields}
    )


LOGS = st.lists(
    st.one_of(
        events_of("start"),
        events_of("finish"),
        events_of("state", state=st.sampled_from(STATES)),
        events_of("quality", result=st.sampled_from(RESULTS), origin=st.none() | NAMES),
        events_of("count", count=NUMBERS),
        events_of("count", made=NUMBERS),
        events_of("level", buffer=NAMES, level=NUMBERS),
    ).map(lambda fields: Event(**fields)),
    min_size=1,
    max_size=6,
)


@settings(max_examples=60)
@given(events=LOGS, name=st.sampled_from(["log.csv", "log.jsonl"]))
def test_a_written_log_and_a_stream_give_the_same_events(tmp_path, events, name):
    write_log(tmp_path / name, EventLog.of(events))
    assert list(read_log([tmp_path / name]).log) == events
    payload = json.dumps([event.document() for event in events]).encode()
    assert [
        event for _, event in Decoder(Mapping()).decode("factory/a/b", payload, 4e9, False).events
    ] == events


def test_formulas_stay_text_in_a_spreadsheet(tmp_path):
    write_csv(tmp_path / "plan.csv", ["job", "start"], [["=SUM(A1)", -5], ["@x", 0.5], ["a\r=1", None]])
    assert (tmp_path / "plan.csv").read_text() == "job,start\n'=SUM(A1),-5\n'@x,0.5\n\"a\n=1\",\n"
    assert list(read_table(tmp_path / "plan.csv").rows)[:2] == [("=SUM(A1)", "-5"), ("@x", "0.5")]


def test_a_failed_write_keeps_the_old_file(tmp_path):
    write_log(tmp_path / "log.csv", EVENTS)
    with pytest.raises(AttributeError):
        write_log(tmp_path / "log.csv", [EVENTS[0], None])
    assert list(read_log(list(tmp_path.iterdir())).log) == EVENTS


def test_the_modules_of_logs_keep_their_released_paths():
    from connectors.files.log_records import decoded_messages
    from connectors.files.log_tables import TableReader
    from connectors.files.overlaps import overlap_notes
    from connectors.files.rule_fit import RuleFit

    assert all(map(callable, (decoded_messages, TableReader, overlap_notes, RuleFit)))
