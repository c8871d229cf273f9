"""Event logs: a mapping is applied to the tables and records of users' files."""

from connectors.files.logs.reading import LogFile, events_of_table, read_log, write_log

__all__ = ["LogFile", "events_of_table", "read_log", "write_log"]
