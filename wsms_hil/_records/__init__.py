"""A run's folder: `Record` writes it while the work goes on, and `Run` is what it holds afterwards."""

from wsms_hil._records.journal import Entry, Journal
from wsms_hil._records.manifest import Manifest, read_manifest
from wsms_hil._records.record import Record
from wsms_hil._records.run import Run, open_run, read_bench, read_journal, read_notes

__all__ = [
    "Entry",
    "Journal",
    "Manifest",
    "Record",
    "Run",
    "open_run",
    "read_bench",
    "read_journal",
    "read_manifest",
    "read_notes",
]
