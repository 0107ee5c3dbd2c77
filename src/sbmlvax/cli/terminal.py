"""What the terminal shows of a Snakemake run. Snakemake's own log file keeps everything.

Snakemake's --quiet would empty that file too, so this filters its handler for the terminal instead.
tests/workflow/test_snakemake_patches.py fails if that handler, its messages or the scheduler's timer change.
"""

import gc
import io
import logging
import sys
import threading
from collections.abc import Iterable
from pathlib import Path

from sbmlvax.results.names import ANSWER

_PREAMBLE = (
    "Building DAG",
    "Using shell",
    "Provided ",
    "Rules claiming",
    "host:",
    "Job stats",
    "Conda environments",
    "Assuming unrestricted",
)
_AFTER_A_FAILURE = (
    "RuleException:\nCalledProcessError",
    "Exiting because",
    "WorkflowError:\nAt least one job",
    "Error in rule",
)


class Terse(logging.Filter):
    """Hides the bookkeeping. Once jobs run, they speak for themselves, of their errors too."""

    has_started = False

    def attach(self, logger: logging.Logger) -> None:
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(self)

    def detach(self, logger: logging.Logger) -> None:
        for handler in logger.handlers:
            handler.removeFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        message, event = record.getMessage().lstrip(), getattr(record, "event", None)
        if record.levelno >= logging.WARNING:
            return event != "job_error" and not message.startswith(_AFTER_A_FAILURE)
        return not (self.has_started or event in ("workflow_started", "run_info") or message.startswith(_PREAMBLE))


def hurry_exit() -> None:
    """Snakemake's scheduler leaves a timer that would keep the terminal waiting for another second."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            thread.cancel()
    gc.freeze()


def show_answers(folders: Iterable[Path]) -> None:
    """Of each study whose report is as new as its tables."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    for folder in folders:
        answer, tables = folder / ANSWER, folder / "work" / "tables.done"
        if answer.is_file() and tables.is_file() and answer.stat().st_mtime >= tables.stat().st_mtime:
            print(f"\n{answer.read_text(encoding='utf-8')}\nThe report is {folder / 'report.html'}", flush=True)
