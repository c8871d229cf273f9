"""Tells what a file is by its first bytes, whatever its name."""

import io
import re
import zipfile

GZIP = b"\x1f\x8b"
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
OLE = b"\xd0\xcf\x11\xe0"
SQLITE = b"SQLite format 3\x00"

_HEAD = 4096
_MOST_CONTROL_BYTES = 20
"""Text has a few in its first lines at most, such as a terminal's colours."""

_EXPORT = "export its data as CSV"
_REPACK = "unpack it, or pack the logs as a zip"
_SIGNATURES = (
    (rb"%PDF-", "a PDF document", _EXPORT),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*", "a picture", "give the log itself"),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _REPACK),
    (rb"Rar!\x1a", "a RAR archive", _REPACK),
    (rb"BZh[1-9]1AY", "a bzip2 archive", _REPACK),
    (rb"\xfd7zXZ", "an xz archive", _REPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _REPACK),
    (rb".{257}ustar[\x00 ]", "a tar archive", _REPACK),
    (rb".{4}Standard (Jet|ACE) DB", "an Access database", _EXPORT),
    (rb".{8}DUCK", "a DuckDB database", _EXPORT),
    (rb"PGDMP", "a PostgreSQL dump", _EXPORT),
    (rb"\x89HDF", "an HDF5 file", _EXPORT),
    (rb"MATLAB \d", "a MATLAB file", _EXPORT),
    (rb"TDSm.\x00", "a LabVIEW TDMS file", _EXPORT),
    (rb"ARROW1|FEA1\x00", "an Arrow or Feather file", "save it as Parquet or CSV"),
    (rb"Obj\x01", "an Avro file", _EXPORT),
    (rb"\x93NUMPY", "a NumPy array", _EXPORT),
    (rb"\x80[\x02-\x05][\x95c}\]]", "a Python pickle", _EXPORT),
    (rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\n\r\r\n.\x00", "a network capture", "give the log itself"),
    (rb"\x7fELF|MZ.\x00", "a program", "give the log itself"),
    (rb"\{\\rtf", "a Rich Text document", _EXPORT),
)
_ZIPPED_DOCUMENTS = {
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
    "META-INF/manifest.xml": "an OpenDocument file, such as .ods",
    "Index/Document.iwa": "an Apple Numbers or Pages document",
}
_XML_ROOTS = {
    "html": "a web page",
    "table": "a web page",
    "workbook": "an Excel 2003 XML spreadsheet",
    "workflowlog": "an MXML event log",
    "pnml": "a Petri net (PNML)",
    "definitions": "a BPMN model",
    "mtconnectstreams": "an MTConnect agent's XML answer",
    "mtconnectdevices": "an MTConnect agent's list of devices",
    "svg": "a picture",
}
_XML_START = re.compile(
    rb"\s*<(?:\?xml|!--|!DOCTYPE|(?:[\w.-]+:)?[A-Za-z][\w.-]*(?:\s+[\w:.-]+\s*=|>\s*<))", re.I
)
_XML_ROOT = re.compile(rb"<(?:[\w.-]{1,40}:)?([A-Za-z][\w.-]{0,60})[\s>/]")


def is_parquet(content: bytes) -> bool:
    """Text may begin with the same four letters, but goes on with letters."""
    return content.startswith(b"PAR1") and (content.endswith(b"PAR1") or content[4:5] == b"\x15")


def zipped_names(content: bytes) -> list[str]:
    """Empty if the content is no zip that can be read."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OverflowError):
        return []


def is_archive(content: bytes) -> bool:
    """Whether this is a zip of files, and not a document that is stored as a zip."""
    documents = {"xl/workbook.xml", *_ZIPPED_DOCUMENTS}
    return content.startswith(ZIP) and documents.isdisjoint(zipped_names(content))


def foreign_binary(content: bytes) -> str | None:
    """What a file that no reader takes is, and what to do about it."""
    if content.startswith(ZIP):
        names = set(zipped_names(content))
        found = (what for name, what in _ZIPPED_DOCUMENTS.items() if name in names)
        return next((f"is {what}; save it as .xlsx or CSV" for what in found), None)
    for signature, what, advice in _SIGNATURES:
        if re.match(signature, content[:_HEAD], re.S):
            return f"is {what}; {advice}"
    return None


def xml_root(text: bytes) -> str | None:
    """The name of the outermost element, or None if the text is not XML."""
    if not _XML_START.match(text[:_HEAD]):
        return None
    head = re.sub(rb"<!--.*?(?:-->|\Z)", b"", text[: 16 * _HEAD], flags=re.S)
    root = _XML_ROOT.search(head)
    return root[1].decode() if root else ""


def foreign_text(text: bytes) -> str | None:
    """As `foreign_binary`, for what has been decoded as text."""
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", text[:2000])) > _MOST_CONTROL_BYTES:
        return f"is not text, but binary data of an unknown kind; {_EXPORT}"
    root = xml_root(text)
    if root is None or root == "log":
        return None
    what = _XML_ROOTS.get(root.lower(), f"XML with the root <{root}>")
    return f"is {what}, and the only XML that can be read is XES; {_EXPORT}"
