"""The ``bayeshawkes`` command: results on stdout, progress and warnings on stderr."""

import atexit
import gc
import inspect
import os
import re
import sys
import threading
import warnings
from functools import partial
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from bayeshawkes.base.errors import InputError
from bayeshawkes.base.garbage import few_collections
from bayeshawkes.base.interrupts import interruptible
from bayeshawkes.base.version import __version__
from bayeshawkes.cli import explaining, jobs, reading_options, steps, trading

BAD_INPUT = 2
INTERRUPTED = 130
_SECONDS_TO_WIND_UP = 1.5


class _BareSwitches:
    """Keeps Typer from showing a switch as ``--json <bool>``, as if it took a value."""

    def get_params(self, context: Any) -> list[Any]:
        params = super().get_params(context)  # type: ignore[misc]
        for param in params:
            if getattr(param, "is_flag", False):
                param.metavar = ""
        return params


class _Command(_BareSwitches, TyperCommand):
    pass


class _Group(_BareSwitches, TyperGroup):
    pass


app = typer.Typer(cls=_Group, add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)
for _command in (
    *(jobs.analyze, jobs.demo),
    *(steps.inspect, steps.fit, steps.compare, steps.simulate),
    explaining.explain,
    *(trading.fills, trading.place, trading.backtest),
    *(jobs.batch, jobs.reproduce),
):
    app.command(cls=_Command)(_command)

_KEYWORDS = [*inspect.signature(reading_options.reading).parameters, "max_events", "max_size"]
_KEYWORD = re.compile(rf"(?<![\w/.-])({'|'.join(_KEYWORDS)})=(?:(\{{[^}}]*\}})|(?='|-?\d)|(?=[\s.,)]|$)())")


def _as_flag(match: re.Match[str]) -> str:
    keyword, columns, no_value = match.groups()
    flag = f"--{keyword.replace('_', '-')}"
    if columns:  # {'time': 'ts', 'bid': ...} becomes time=ts,bid=NAME
        bare = re.sub(r"[{}' ]|None", "", columns.replace("...", "NAME"))
        return f"{flag} {bare.replace(':', '=')}"
    return flag if no_value is not None else f"{flag} "


def in_shell_terms(message: object) -> str:
    """A message with the API's keywords, such as ``tick=``, spelled as options."""
    return _KEYWORD.sub(_as_flag, str(message))


def _show_warning(shown: set[str], message: Any, *origin: Any, **details: Any) -> None:
    if (text := in_shell_terms(message)) not in shown:  # several fits may give the same one
        shown.add(text)
        print(f"warning: {text}", file=sys.stderr)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"bayeshawkes {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Spread-gated Hawkes-flocking models of the best bid and ask. Start with: bayeshawkes demo."""


def _exit_soon() -> None:
    """A compiler or a sampler may ignore Ctrl-C. No file is replaced after it, so leaving is safe."""
    timer = threading.Timer(_SECONDS_TO_WIND_UP, os._exit, [INTERRUPTED])
    timer.daemon = True
    timer.start()
    sys.unraisablehook = lambda _: None


def main() -> None:
    """Run the command line. Bad input gives one message and exit code 2, and Ctrl-C exit code 130."""
    atexit.register(gc.freeze)  # which saves a last search for garbage
    with few_collections(), warnings.catch_warnings():
        warnings.showwarning = partial(_show_warning, set())
        try:
            with interruptible(_exit_soon):
                app(prog_name="bayeshawkes")
        except KeyboardInterrupt:
            print("interrupted: each result is whole, either the earlier one or the new one", file=sys.stderr)
            sys.exit(INTERRUPTED)
        except (InputError, ImportError) as error:
            message = in_shell_terms(error)
        except OSError as error:
            message = f"{error}. Check the path, its permissions and the free space."
    print(f"error: {message}", file=sys.stderr)
    sys.exit(BAD_INPUT)
