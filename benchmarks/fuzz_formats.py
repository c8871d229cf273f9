"""Sound files of each format for the fuzzer to damage. The tests of the readers use them too."""

import gzip
import io
import sqlite3
import zipfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from functools import cache

T = 1772431200
ROWS = [(T + 30 * n, ("Säge", "lathe")[n % 2], "finish", f"P{n // 2}") for n in range(6)]
HEADER = ("time", "station", "event", "part")
CSV = "\n".join(",".join(map(str, row)) for row in [HEADER, *ROWS]).encode()

XES = """<?xml version="1.0" encoding="UTF-8" ?>
<!-- Exported by a process mining tool -->
<log xes.version="1849-2016" xmlns="http://www.xes-standard.org/">
  <extension name="Concept" prefix="concept" uri="http://www.xes-standard.org/concept.xesext"/>
  <global scope="event"><string key="org:resource" value="__INVALID__"/></global>
  <trace>
    <event>
      <string key="org:resource" value="Säge &amp; Co"><string key="note" value="a saw"/></string>
      <string key="lifecycle:transition" value="start"/>
      <date key="time:timestamp" value="2026-03-02T07:00:00.000+01:00"/>
    </event>
    <event>
      <string key="org:resource" value="Säge &amp; Co"/>
      <string key="lifecycle:transition" value="complete"/>
      <date key="time:timestamp" value="2026-03-02T07:00:30.000+01:00"/>
      <list key="tools"><values><int key="tool" value="4"/></values></list>
    </event>
    <string key="concept:name" value="P0"/>
  </trace>
</log>
""".encode()

MTCONNECT = b"""* adapterVersion: 2.0
2026-03-02T06:00:00.000Z|avail|AVAILABLE|mill:execution|READY|mill:part_count|7
2026-03-02T06:00:10.000Z|mill:execution|ACTIVE|mill:Xact|1.25
2026-03-02T06:00:20.000Z|mill:system|FAULT|77|1|HIGH|Coolant low
2026-03-02T06:00:20.000Z|mill:execution|STOPPED
2026-03-02T06:00:25.000Z|mill:message|12|Change the inserts
2026-03-02T06:00:30.000Z|@ASSET@|T1|CuttingTool|--multiline--AB
<CuttingTool assetId="T1"/>
--multiline--AB
2026-03-02T06:00:40.000Z|mill:system|NORMAL||||
2026-03-02T06:00:50.000Z@10.0|mill:execution|ACTIVE|mill:part_count|8
"""


def zipped(files, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return file.getvalue()


@cache
def database():
    with closing(sqlite3.connect(":memory:")) as connection:
        connection.executescript(
            "PRAGMA page_size = 512;"
            "CREATE TABLE users (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT, photo BLOB);"
            "INSERT INTO users VALUES (1, 'a', zeroblob(700));"
            'CREATE TABLE "the ""log" (time, station, event, part, twice AS (2 * time));'
            'CREATE INDEX by_part ON "the ""log" (part);'
            "CREATE VIEW endless AS "
            "WITH RECURSIVE n(x) AS (SELECT 1 UNION ALL SELECT x FROM n) SELECT * FROM n;"
        )
        connection.executemany('INSERT INTO "the ""log" VALUES (?, ?, ?, ?)', ROWS)
        connection.commit()
        return connection.serialize()


@cache
def parquet(compression="snappy"):
    import pyarrow
    import pyarrow.parquet

    columns = dict(zip(HEADER, map(list, zip(*ROWS, strict=True)), strict=True))
    stamps = [datetime.fromtimestamp(time, UTC) for time in columns["time"]]
    columns["time"] = pyarrow.array(stamps, pyarrow.timestamp("ns", "Europe/Rome"))
    columns["data"] = [{"torque": n / 4, "ok": n > 1} if n else None for n in range(len(ROWS))]
    columns["tools"] = [[1, 2]] * len(ROWS)
    columns["took"] = [timedelta(seconds=1.5)] * len(ROWS)
    file = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table(columns), file, compression=compression, row_group_size=4)
    return file.getvalue()


def archive_files():
    """Two days' logs among what people's folders hold."""
    header, *rows = CSV.split(b"\n")
    return {
        "logs/day 1.csv": b"\n".join([header, *rows[:3]]),
        "logs/day 2.csv.gz": gzip.compress(b"\n".join([header, *rows[3:]]), mtime=0),
        "logs/README.txt": b"Exported on Monday.\n",
        "logs/manual.pdf": b"%PDF-1.7\n",
        "logs/.DS_Store": b"\x00\x01",
        "__MACOSX/logs/._day 1.csv": b"\x00\x05",
    }
