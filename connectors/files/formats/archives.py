"""The files in a folder or a zip, and the content of a gzip. All is unpacked in memory."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from connectors.files.formats.recognition import GZIP, SQLITE, is_archive
from connectors.files.formats.sqlite import with_write_ahead_log
from connectors.files.text import read_bytes
from twin.errors import InputError

MAX_BYTES = 2 * 2**30
"""For one file, and for all that one zip or folder holds, once unpacked."""
MAX_FILES = 10_000

_BLOCK = 2**24
_SYSTEM_FILES = ("thumbs.db", "desktop.ini")
_DATABASE_COMPANIONS = ("-wal", "-shm", "-journal")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError)
_ENCRYPTED = 0x1

Loaders = dict[str, Callable[[], bytes]]
"""By the name of a file, what reads it."""


class Member(NamedTuple):
    """One file, unpacked."""

    source: str
    content: bytes
    is_named: bool
    """Whether the user named this very file, and not a folder or zip that may hold others too."""


def members(path: str | Path) -> Iterator[Member]:
    """The file itself, or each file of the folder or zip in the order of their names."""
    return _Unpacker(str(path)).members()


class _Unpacker:
    def __init__(self, path: str) -> None:
        self._path = path
        self._bytes = self._files = 0

    def members(self) -> Iterator[Member]:
        if os.path.isdir(self._path):  # noqa: PTH112  Path.is_dir raises for a name that is too long.
            return self._each(self._in_folder(), is_named=False, in_zip=False)
        names = [self._path, *filter(os.path.isfile, [f"{self._path}-wal"])]
        loaders: Loaders = {name: partial(read_bytes, name, MAX_BYTES) for name in names}
        return self._each(loaders, is_named=True, in_zip=False)

    def _each(self, loaders: Loaders, is_named: bool, in_zip: bool) -> Iterator[Member]:
        for source, load in loaders.items():
            if not is_named and source.endswith(_DATABASE_COMPANIONS):
                continue
            content = self._unpacked(load(), source)
            if content.startswith(SQLITE) and f"{source}-wal" in loaders:
                content = with_write_ahead_log(content, loaders[f"{source}-wal"](), source)
            if not is_archive(content):
                self._bytes += len(content)
                self._check(0, 0)
                yield Member(source, content, is_named)
            elif in_zip:
                raise InputError(f"{source}: is a zip inside a zip; unpack the outer one")
            else:
                yield from self._each(self._in_zip(content, source), is_named=False, in_zip=True)
            if is_named:
                return

    def _check(self, more_files: int, more_bytes: int) -> None:
        if self._files + more_files > MAX_FILES:
            raise InputError(f"{self._path}: holds more than the limit of {MAX_FILES:,} files")
        if self._bytes + more_bytes > MAX_BYTES:
            raise InputError(f"{self._path}: unpacks to more than the limit of {MAX_BYTES // 2**20:,} MB")

    def _in_folder(self) -> Loaders:
        def refuse(error: OSError) -> None:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}")

        paths: list[Path] = []
        for folder, inner, names in os.walk(self._path, onerror=refuse):
            inner[:] = [name for name in inner if not _is_hidden(name)]
            self._files += len(names) + 1
            self._check(0, 0)
            paths += [Path(folder, name) for name in names if not _is_hidden(name)]
        files = sorted(filter(Path.is_file, paths))
        self._check(0, sum(path.stat().st_size for path in files))
        if not files:
            raise InputError(f"{self._path}: the folder holds no files")
        return {str(path): partial(read_bytes, path, MAX_BYTES) for path in files}

    def _in_zip(self, content: bytes, source: str) -> Loaders:
        try:
            archive = zipfile.ZipFile(io.BytesIO(content))
        except _ZIP_ERRORS as error:
            raise InputError(
                f"{source}: is a zip or workbook that is damaged or cut short: {error}"
            ) from None
        entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
        self._check(len(entries), sum(entry.file_size for entry in entries))
        self._files += len(entries)
        loaders: Loaders = {}
        for entry in entries:
            steps = entry.filename.replace("\\", "/").split("/")
            if steps[-1] and not any(map(_is_hidden, steps)):
                name = "/".join([source, *steps])
                # A zip may hold two files of one name.
                name += f" ({len(loaders)})" if name in loaders else ""
                loaders[name] = partial(_read_entry, archive, entry, name)
        if not loaders:
            raise InputError(f"{source}: the zip holds no files")
        return loaders

    def _unpacked(self, content: bytes, source: str) -> bytes:
        if not content.startswith(GZIP):
            return content
        unpacked = io.BytesIO()
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(content)) as file:
                while block := file.read(_BLOCK):
                    unpacked.write(block)
                    self._check(0, unpacked.tell())
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{source}: cannot be unpacked: {error}") from None
        return unpacked.getvalue()


def _is_hidden(name: str) -> bool:
    """What Windows, macOS and Excel leave beside people's files."""
    is_dotted = name.startswith(".") and name not in (".", "..")
    return is_dotted or name.startswith("~$") or name == "__MACOSX" or name.lower() in _SYSTEM_FILES


def _read_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, source: str) -> bytes:
    if entry.flag_bits & _ENCRYPTED:
        raise InputError(f"{source}: is protected by a password; unpack the zip first")
    # Python cannot bound what the other methods unpack to.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{source}: is packed by a method other than Deflate; unpack the zip first")
    try:
        with archive.open(entry) as file:
            return file.read(entry.file_size + 1)
    except _ZIP_ERRORS as error:
        raise InputError(f"{source}: cannot be unpacked: {error}") from None
