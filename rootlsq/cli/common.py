"""What the commands share: options and exit statuses."""

import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import click

from rootlsq.cli.output import show
from rootlsq.errors import LOG, NOTICES, ConvergenceError, InputError
from rootlsq.files import check_writable
from rootlsq.libraries import check_libraries

NOT_CONVERGED, AT_FAULT, INTERRUPTED = 1, 2, 130

Decorator: TypeAlias = Callable[[Callable[..., None]], Callable[..., None]]
PATH = click.Path(path_type=Path)


class Command(click.Command):
    """Ends each failure with its message and its exit status, and with no traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        keeps_toys = "resume" in ctx.params and ctx.params.get("method", "feldman-cousins") == "feldman-cousins"
        keeps_toys &= "job" in ctx.params or bool(ctx.params.get("output"))  # a toy study always has a folder
        resumable = " Finished toys are kept: go on with --resume." * keeps_toys
        on_terminal = bool(sys.stdout and sys.stdout.isatty())
        try:
            with _stopping_gently(), _warnings_on_stderr(reported=on_terminal and not ctx.params.get("json")):
                check_libraries()
                return super().invoke(ctx)
        except InputError as error:
            message, status = str(error), AT_FAULT
        except ConvergenceError as error:
            message, status = str(error), NOT_CONVERGED
        except (OSError, MemoryError) as error:
            message, status = f"{str(error) or 'out of memory'}.{resumable}", AT_FAULT
        except BrokenExecutor:
            message, status = f"the workers keep dying, perhaps for lack of memory.{resumable}", AT_FAULT
        except KeyboardInterrupt:
            message, status = f"interrupted.{resumable}", INTERRUPTED
        show(f"rootlsq: {message}", err=True)
        raise click.exceptions.Exit(status)


@contextmanager
def _stopping_gently() -> Iterator[None]:
    """SIGTERM, with which a batch system ends a job, acts as Ctrl-C does."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        yield


class _Warnings(logging.Handler):
    def __init__(self, reported: bool) -> None:
        super().__init__()
        self.reported = reported
        self.withheld: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        text = f"rootlsq: warning: {record.getMessage()}"
        if self.reported and record.name != NOTICES.name:
            self.withheld.append(text)
        else:
            show(text, err=True)


@contextmanager
def _warnings_on_stderr(reported: bool) -> Iterator[None]:
    """If the user will see the warnings in a report, they are shown only should that not come."""
    LOG.addHandler(warnings := _Warnings(reported))
    try:
        yield
    except BaseException:
        for text in warnings.withheld:
            show(text, err=True)
        raise
    finally:
        LOG.removeHandler(warnings)


def options(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def label_option(default: str = "") -> Decorator:
    text = 'Text in the corner of each figure, such as "BESIII\\nPreliminary".'
    return click.option("--label", default=default, callback=lambda _, __, value: value.replace("\\n", "\n"), help=text)


def output_option(help: str, default: Path | None = None) -> Decorator:
    """--output, which is refused before any work if it cannot be written to."""

    def check(_: click.Context, __: click.Parameter, folder: Path | None) -> Path | None:
        try:
            if folder:
                check_writable(folder)
        except InputError as error:
            raise click.BadParameter(str(error)) from None
        return folder

    return click.option(
        "--output", type=PATH, metavar="DIR", default=default, show_default=True, callback=check, help=help
    )


json_option = click.option("--json", is_flag=True, help="Print only JSON, in the units of the formulas.")
resume_option = click.option("--resume", is_flag=True, help="Keep the toys that a broken run has finished.")
running_options = options(
    click.option("--seed", default=1, show_default=True),
    click.option("--workers", type=int, help="Local processes.  [default: all cores, for a long run]"),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler."),
)


@contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask; install rootlsq with its extra 'dask'") from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at '{address}': {error}") from None
    with client:
        try:
            yield client
        except KilledWorker:
            raise BrokenExecutor from None
        except CancelledError:
            raise ConnectionError(f"the Dask scheduler at '{address}' was lost") from None
