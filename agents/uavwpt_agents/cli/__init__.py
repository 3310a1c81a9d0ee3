"""The `uavwpt` command. Each subcommand imports what it needs when it runs, so that start-up is quick."""

import os
import sys
import warnings
from typing import Annotated

import typer
from typer.core import TyperGroup

import uavwpt_gym
from uavwpt_agents.cli import learning, planning, scoring
from uavwpt_agents.cli.console import complain

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
for _command in (
    planning.solve,
    planning.verify,
    scoring.bench,
    scoring.report,
    scoring.replay,
    learning.train,
    planning.reproduce,
):
    app.command()(_command)


@app.callback(invoke_without_command=True)
def _top(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False
) -> None:
    """A UAV charges ground nodes by radio: optimal flight plans, and policies scored against them."""
    if version or context.invoked_subcommand is None:
        typer.echo(uavwpt_gym.__version__ if version else context.get_help())
        raise typer.Exit


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    complain(f"warning: {message}")


def _with_plain_flags() -> TyperGroup:
    """A flag takes no value, so its help shows no type."""
    group = typer.main.get_group(app)
    for command in (group, *group.commands.values()):
        for parameter in command.get_params(typer.Context(command)):
            if getattr(parameter, "is_flag", False):
                parameter.metavar = ""
    return group


def main(arguments: list[str] | None = None) -> int:
    """Bad input gets one line and status 2. With UAVWPT_DEBUG=1 it gets its traceback."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # names may not fit the terminal's code page
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return int(_with_plain_flags()(arguments, "uavwpt", standalone_mode=False) or 0)
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except Exception as error:
        usage = hasattr(error, "format_message")
        if os.environ.get("UAVWPT_DEBUG") or not (usage or isinstance(error, ValueError | OSError | ImportError)):
            raise
        if isinstance(error, OSError) and error.filename:
            complain(f"error: {error.filename}: {error.strerror}")
        else:
            complain(f"error: {getattr(error, 'format_message', error.__str__)()}")
        return 2
