"""The command line. Each command reads its arguments, calls one function and shows the result."""

import gc
import io
import sys
from collections.abc import Sequence

import typer

from sensorplace.cli import (
    audit,
    benchmark,
    check,
    cities,
    debias,
    demo,
    estimate,
    explain,
    place,
    prior,
    route,
    schedule,
    serve,
    size,
    temporary,
    train,
)
from sensorplace.errors import InputError
from sensorplace.storage import recording_inputs

_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    help="Decide where a city should put its traffic sensors.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(demo.demo)
app.command()(check.check)
app.command()(cities.cities)
app.command()(route.route)
app.command()(size.size)
app.command()(place.place)
app.command()(estimate.estimate)
app.command()(audit.audit)
app.command()(schedule.schedule)
app.command()(serve.serve)
app.command()(train.train)
app.command()(prior.train_prior)
app.command()(benchmark.benchmark)
app.command()(explain.explain)
app.command()(temporary.temporary)
app.command()(debias.debias)


def main(arguments: Sequence[str] | None = None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack the letters of a street's name
    try:
        with recording_inputs():
            app(arguments, prog_name="sensorplace")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


def run() -> None:
    """`main`, in a process of its own. Imports make many objects and little garbage, so collect rarely."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        main()
    finally:
        gc.freeze()  # or else the interpreter's exit would walk them all once more
