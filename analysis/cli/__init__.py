"""The `dsaq` command: it parses, calls and prints."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
import threading

from analysis.cli.commands import app
from analysis.cli.spelling import SPELT_OUT
from analysis.cli.terminal import NoticeHandler, notice
from analysis.errors import InputError, RunError

__all__ = ["main"]


def main() -> None:
    """Exit status: 0 done, 2 bad input, 130 interrupted, 1 anything else."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELT_OUT)
    logging.getLogger("dsaq").addHandler(NoticeHandler())
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = _keep_interrupt
    os.environ["MPLBACKEND"] = "agg"  # a notebook passes its own on
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # threads that would only be idled
    # Importing the numerical libraries makes a million objects, none of them garbage.
    gc.set_threshold(100_000)
    try:
        app()
    except InputError as error:
        _fail(str(error), 2)
    except RunError as error:
        _fail(str(error), 1)
    except OSError as error:
        _fail(f"{error.filename or 'cannot go on'}: {error.strerror or error}", 1)
    except MemoryError:
        _fail("out of memory; use fewer --workers, or a smaller system", 1)
    finally:
        atexit.register(gc.freeze)  # spares the interpreter a last, slow collection


def _keep_interrupt(lost: "sys.UnraisableHookArgs") -> None:
    """Python drops an exception that is raised in a finalizer, Ctrl-C too. So it is sent again."""
    if issubclass(lost.exc_type, KeyboardInterrupt):
        threading.Timer(0.01, os.kill, [os.getpid(), signal.SIGTERM]).start()
    else:
        sys.__unraisablehook__(lost)


def _fail(message: str, status: int) -> None:
    notice(message, "error")
    sys.exit(status)
