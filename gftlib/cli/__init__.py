"""The ``gftlib`` command: it parses, calls the library and prints.

Start at ``commands``. ``arguments`` defines the options, ``tables`` reads the files that they name
and ``outputs`` guards the others and makes their tables. What is printed is worded in
``gftlib.figures``, with the reports. The library loads only once a command runs, so help is quick.
"""

import errno
import io
import os
import shutil
import signal
import sys
import tempfile
import threading
import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gftlib._common import announcing_compilation
from gftlib.cli.arguments import parse
from gftlib.cli.outputs import check_outputs

__all__ = ["main"]

_PREFIX = "GFTLIB_SCRATCH_PREFIX"  # names EPANET's folders, in worker processes too


class _Terminated(KeyboardInterrupt):
    """The process was asked to end. Like Ctrl-C, this lets every block clean up."""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0, or 2 for bad input, or 130 or 143 if it was stopped."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack the letters of a node's ID
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run(arguments)
    except (ValueError, OSError, MemoryError) as error:
        for line in _explain(error).splitlines():
            print(f"gftlib: error: {line}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as stop:
        print("gftlib: interrupted", file=sys.stderr)
        return 143 if isinstance(stop, _Terminated) else 130
    return 0


def _run(arguments: Sequence[str] | None) -> None:
    options = parse(arguments)
    check_outputs(options)
    with _stoppable(), announcing_compilation(), warnings.catch_warnings(record=True) as caught:
        from gftlib.cli import commands
        from gftlib.files import all_or_none

        warnings.simplefilter("always", UserWarning)
        options.notices = lambda: list(dict.fromkeys(str(each.message) for each in caught))
        with all_or_none():
            printout = getattr(commands, options.command)(options)
    for notice in options.notices():
        print(f"gftlib: notice: {notice}", file=sys.stderr)
    try:
        print(printout, flush=True)
    except OSError as error:  # without the next line, the last flush fails too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # that reader has merely had enough
            raise OSError(error.errno, error.strerror, "standard output") from None


def _explain(error: Exception) -> str:
    if not isinstance(error, OSError):
        return str(error) or "out of memory: use a shorter --horizon or a longer --step"
    place = f"{error.filename2 or error.filename}: " if error.filename else ""
    if error.strerror in (os.strerror(errno.ENOSPC), os.strerror(errno.EDQUOT)):
        return f"{place}the disk is full. Free some space, or write to another disk"
    return f"{place}{error.strerror}" if place else str(error)


@contextmanager
def _stoppable() -> Iterator[None]:
    """Turn SIGTERM into `_Terminated`, and remove the folders of workers that were cut short."""
    prefix = f"gftlib-{uuid.uuid4().hex[:8]}-"
    with ExitStack() as undo:
        if threading.current_thread() is threading.main_thread():
            undo.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, _terminate))
        os.environ[_PREFIX] = prefix
        undo.callback(os.environ.pop, _PREFIX, None)
        try:
            yield
        except BaseException:
            for folder in Path(tempfile.gettempdir()).glob(f"{prefix}*"):
                shutil.rmtree(folder, ignore_errors=True)
            raise


def _terminate(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # a second one must not cut the cleaning short
    raise _Terminated
