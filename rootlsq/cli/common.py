"""What the commands share: options and exit statuses."""

import logging
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from logging.handlers import MemoryHandler
from pathlib import Path
from typing import Any, TypeAlias

import click

from rootlsq.errors import LOG, ConvergenceError, InputError

NOT_CONVERGED, AT_FAULT, INTERRUPTED = 1, 2, 130

Decorator: TypeAlias = Callable[[Callable[..., None]], Callable[..., None]]
PATH = click.Path(path_type=Path)


class Command(click.Command):
    """Ends each failure with its message and its exit status, and with no traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        resumable = " Finished toys are kept: go on with --resume." * ("resume" in ctx.params)
        try:
            with _warnings_on_stderr(reported=sys.stdout.isatty() and not ctx.params.get("json")):
                return super().invoke(ctx)
        except InputError as error:
            message, status = str(error), AT_FAULT
        except ConvergenceError as error:
            message, status = str(error), NOT_CONVERGED
        except BrokenPipeError:
            raise
        except (OSError, MemoryError) as error:
            message, status = f"{str(error) or 'out of memory'}.{resumable}", AT_FAULT
        except BrokenExecutor:
            message, status = f"the workers keep dying, perhaps for lack of memory.{resumable}", AT_FAULT
        except KeyboardInterrupt:
            message, status = f"interrupted.{resumable}", INTERRUPTED
        click.echo(f"rootlsq: {message}", err=True)
        raise click.exceptions.Exit(status)


@contextmanager
def _warnings_on_stderr(reported: bool) -> Iterator[None]:
    """If the user will see the warnings in a report, they are logged only should that not come."""
    stream = logging.StreamHandler()
    stream.setFormatter(logging.Formatter("rootlsq: warning: %(message)s"))
    log = MemoryHandler(10**6 if reported else 1, logging.CRITICAL, stream, flushOnClose=False)
    LOG.addHandler(log)
    try:
        yield
    except BaseException:
        log.flush()
        raise
    finally:
        LOG.removeHandler(log)
        log.close()


def options(*decorators: Decorator) -> Decorator:
    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def label_option(default: str = "") -> Decorator:
    text = 'Text in the corner of each figure, such as "BESIII\\nPreliminary".'
    return click.option("--label", default=default, callback=lambda _, __, value: value.replace("\\n", "\n"), help=text)


json_option = click.option("--json", is_flag=True, help="Print only JSON, in the units of the formulas.")
expected_option = click.option("--expected", is_flag=True, help="Use the data expected at the truth.")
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
