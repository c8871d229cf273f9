import gzip
import io
import sqlite3
import sys
import zipfile
from contextlib import closing
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from benchmarks import fuzz_formats as samples
from benchmarks.fuzz_formats import CSV, HEADER, ROWS, T, zipped
from connectors.files.logs import read_log
from connectors.files.tables import read_table
from connectors.mapping import Mapping
from twin.errors import InputError


@pytest.fixture
def saved(tmp_path):
    def saved(content, name="input"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


def read(paths, **mapping):
    return read_log(paths, Mapping.model_validate(mapping))


def rows(file):
    return [(e.time, e.station, e.event, e.part) for e in file.log]


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


XES_TEXT = samples.XES.decode()


@pytest.mark.parametrize(
    "content",
    [
        samples.XES,
        gzip.compress(samples.XES),
        zipped({"log.xes": samples.XES}),
        ("\n" + XES_TEXT).replace("\n", "\r\n").encode("utf-8-sig"),
        XES_TEXT.replace("UTF-8", "UTF-16").encode("utf-16"),
        XES_TEXT.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        XES_TEXT.replace("UTF-8", "ISO-8859-1").encode(),
        XES_TEXT.partition("-->")[2].encode(),
    ],
)
def test_xes_however_it_was_saved(saved, content):
    event = {"from": "lifecycle:transition", "values": {"complete": "finish"}}
    file = read(
        saved(content), time="time:timestamp", station="org:resource", event=event, part="case:concept:name"
    )
    assert rows(file) == [(T, "Säge & Co", "start", "P0"), (T + 30, "Säge & Co", "finish", "P0")]


def test_a_database_is_read_by_the_table_that_fits(saved):
    file = read(saved(samples.database()))
    assert rows(file) == ROWS
    assert "not 'users'" in file.notes[0]


def test_a_database_in_use_is_read_with_its_newest_rows_and_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "mes.db")) as live:
        live.executescript("PRAGMA journal_mode = WAL; CREATE TABLE log (time, station, event, part)")
        live.executemany("INSERT INTO log VALUES (?, ?, ?, ?)", ROWS)
        live.commit()
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        assert rows(read(tmp_path / "mes.db")) == rows(read(tmp_path)) == ROWS
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    assert rows(read(tmp_path / "mes.db")) == ROWS


def test_parquet(saved):
    path = saved(samples.parquet())
    assert rows(read(path)) == ROWS
    table = read_table(path)
    assert table.column("data.torque").values()[:3] == ["", "0.25", "0.5"]
    assert table.column("took").values()[0] == "1.5"
    assert "'tools' holds lists" in table.notes[0]


def test_parquet_without_its_reader_says_what_to_install(saved, monkeypatch):
    path = saved(samples.parquet())
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match="is a Parquet file; install"):
        read(path)


def test_mtconnect_lines_become_items(saved):
    table = read_table(saved(samples.MTCONNECT))
    assert not table.rejects
    assert [(time[17:19], *rest) for time, *rest in table.rows][3:] == [
        ("10", "mill", "execution", "ACTIVE", ""),
        ("10", "mill", "Xact", "1.25", ""),
        ("20", "mill", "system", "FAULT", "Coolant low"),
        ("20", "mill", "any_fault", "true", "Coolant low"),
        ("20", "mill", "execution", "STOPPED", ""),
        ("25", "mill", "message", "12", "Change the inserts"),
        ("40", "mill", "system", "NORMAL", ""),
        ("40", "mill", "any_fault", "false", ""),
        ("50", "mill", "execution", "ACTIVE", ""),
        ("50", "mill", "part_count", "8", ""),
    ]


def test_a_zip_and_a_folder_give_their_logs_and_name_what_is_left_out(saved, tmp_path):
    for name, content in samples.archive_files().items():
        saved(content, f"folder/{name}")
    for path in (tmp_path / "folder", saved(zipped(samples.archive_files()))):
        file = read(path)
        assert rows(file) == ROWS
        assert ["README" in file.notes[0], "is a PDF" in file.notes[1], len(file.notes)] == [True, True, 2]


def test_a_zip_is_not_unpacked_to_the_disk(saved, tmp_path):
    path = saved(zipped({"../../out.csv": CSV}), "a/b/logs.zip")
    assert rows(read(path)) == ROWS
    assert [found for found in tmp_path.rglob("*") if found.is_file()] == [path]


def lying_zip():
    content = bytearray(zipped({"a.csv": CSV}))
    size = content.rindex(b"PK\x01\x02") + 24
    content[size : size + 4] = (3 * 2**30).to_bytes(4, "little")
    return bytes(content)


def wide_parquet():
    import pyarrow.parquet

    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table({f"c{n}": [1] for n in range(2001)}), file)
    return file.getvalue()


ENTITY = (
    '<?xml version="1.0"?><!DOCTYPE log [<!ENTITY a %s>]><log><event><id key="k" value="&a;"/></event></log>'
)
REFUSED = {
    "entities, which are not expanded": lambda: ENTITY % '"aaaa"',
    "DOCTYPE": lambda: ENTITY % 'SYSTEM "secret.txt"',
    "limit of 50 levels": lambda: "<log>" * 60,
    "limit of 500 different keys": lambda: (
        "<log><event>" + "".join(f'<id key="{n}" value=""/>' for n in range(501))
    ),
    "limit of 16 MB": lambda: '<log><event a="' + "x" * 20 * 2**20,
    "line 14: is not well-formed XML, or is cut short": lambda: samples.XES.partition(b'"complete')[0],
    "limit of 2,048 MB": lying_zip,
    "limit of 10,000 files": lambda: zipped({str(n): b"" for n in range(10_001)}, zipfile.ZIP_STORED),
    "zip inside a zip": lambda: zipped({"in.zip": zipped({"a.csv": CSV})}),
    "other than Deflate": lambda: zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2),
    "zip or workbook that is damaged": lambda: zipped({"a.csv": CSV})[:-30],
    "SQLite database that is damaged": lambda: samples.database()[:700],
    "Parquet file that is damaged": lambda: samples.parquet()[:-20],
    "limit of 2,000 columns": wide_parquet,
    "limit of 1 MB": lambda: samples.MTCONNECT + b"x" * 2**21,
    "is a PDF document": lambda: b"%PDF-1.4\n",
    "is an Access database": lambda: b"\x00\x01\x00\x00Standard ACE DB\x00",
    "is a Word document": lambda: zipped({"word/document.xml": b"<a/>"}),
    "is a web page": lambda: "<!DOCTYPE html>\n<html><body>Sign in</body></html>",
    "is XML with the root <Orders>": lambda: "<?xml version='1.0'?>\n<Orders><Order/></Orders>".encode(
        "utf-16"
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_read_is_refused_by_name(saved, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(REFUSED[cause]()))


@pytest.mark.parametrize("separator", [",", "|", " "])
def test_a_file_with_no_header_keeps_its_first_row(saved, separator):
    path = saved("\n".join(separator.join(map(str, row)) for row in ROWS))
    assert rows(read(path, columns=HEADER)) == ROWS
    assert rows(read(path, time="c1", station="c2", event="c3", part="c4")) == ROWS
    with pytest.raises(InputError, match=r"has no header.*c1 to c4"):
        read(path)


def test_equal_numbers_in_the_first_row_are_not_one_column(saved):
    file = read(saved("1,1,1\n5,1,2\n"), time="c1", station="c2", count="c3")
    assert [(event.time, event.count) for event in file.log] == [(1, 1), (5, 2)]


def test_an_excel_time_past_24_hours_is_on_the_next_day(saved):
    day = date(2026, 3, 1)
    ends = [datetime(1900, 1, 1, 6, 0), timedelta(hours=30), "30:00", time(6)]
    path = saved(workbook(batches=[["Date", "From", "To"], *([day, time(23), end] for end in ends)]))
    file = read(path, station={"value": "filler"}, time="{Date} {From}", end="{Date} {To}")
    assert [event.time for event in file.log] == [T - 7 * 3600, T] * 4


def test_a_sheet_or_a_file_for_each_station(saved):
    cells = [["time", "count"], [T, 4]]
    book = saved(workbook(saw=cells, lathe=cells, notes=[["who", "what"], ["a", "b"]]))
    file = read(book, sheet="*", station="sheet_name", count="count")
    assert [event.station for event in file.log] == ["saw", "lathe"]
    assert "left out" in file.notes[0] and "'notes'" in file.notes[0]
    paths = [saved(f"time,count\n{T},4", f"log_{name}.csv") for name in ("saw", "lathe")]
    file = read(paths, when={"file_name": "log_{station}"}, count="count")
    assert [event.station for event in file.log] == ["saw", "lathe"]


def test_files_with_different_columns_are_read_together(saved):
    paths = [
        saved(f"when,unit,step\n{T},saw,start", "parts"),
        saved(f"when,unit,mode\n{T},saw,idle", "states"),
    ]
    place = {"time": "when", "station": "unit"}
    guarded = [{"when": {"step": "*"}, "event": "step"}, {"when": {"mode": "*"}, "state": "mode"}]
    for rules in (guarded, [{"event": "step"}, {"state": "mode"}]):
        assert [event.event for event in read(paths, **place, rules=rules).log] == ["start", "state"]
    assert "No file has the column 'mode'" in read(paths[:1], **place, rules=guarded).notes[0]
    with pytest.raises(InputError, match="unknown column 'stpe'; did you mean 'step'"):
        read(paths[:1], **place, rules=[{"event": "step"}, {"event": "stpe"}])


def test_a_condition_on_the_line_sees_the_mapped_line(saved):
    line = {"from": "station", "values": {"Säge": "east", "lathe": "west"}}
    assert rows(read(saved(CSV), line=line, when={"line": "west"})) == ROWS[1::2]


@pytest.mark.parametrize("decimal", [None, ","])
def test_thresholds_and_scales(saved, decimal):
    path = saved(f"time;amps;cases\n{T};0,4;1,5\n{T + 1};2,5;3\n{T + 2};1.200,5;4\n")
    shared = {"station": {"value": "saw"}, "decimal": decimal}
    file = read(path, **shared, state={"from": "amps", "above": 2.5}, count={"from": "cases", "scale": 0.1})
    assert [event.state or event.count for event in file.log] == ["idle", 0.15, "idle", 0.3, "running", 0.4]
    file = read(
        path, **shared, state={"from": "amps", "below": 1, "values": {"true": "down", "false": "running"}}
    )
    assert [event.state for event in file.log] == ["down", "running", "running"]


def test_a_mapping_that_gives_the_time_column_to_another_field(saved):
    with pytest.raises(InputError, match="give `time:` too"):
        read(saved(CSV), reason="time")
    assert rows(read(saved(CSV), reason="time", time="time")) == ROWS
