"""`sensorplace audit`."""

from pathlib import Path
from typing import Annotated

import typer

from sensorplace.cli.constraints import option_groups
from sensorplace.cli.options import CityArgument, CountOptions, Counts, IdColumn, Mode, PriorFile
from sensorplace.cli.outputs import require_new_output


@option_groups
def audit(
    city: CityArgument,
    counts: Counts = None,
    out: Annotated[
        Path, typer.Option(help="A .csv, .geojson or .gpkg file. The report goes beside it.")
    ] = Path("audit.csv"),
    prior: PriorFile = "prior",
    mode: Mode = None,
    id_column: IdColumn = None,
    *,
    reading: CountOptions,
) -> None:
    """Find the counters that look wrong, and say what each one is worth."""
    from sensorplace.planning import auditing
    from sensorplace.reading.load import load_counted
    from sensorplace.reports.audit_report import SUFFIXES, audit_summary, write_audit
    from sensorplace.reports.tables import page_beside

    require_new_output(out, SUFFIXES, city, counts, reading.matches)
    found = auditing.audit(load_counted(city, counts, mode, **reading.keys(id_column)), prior=prior)
    write_audit(found, out)
    print(*audit_summary(found), f"Wrote {out}, and its report {page_beside(out)}", sep="\n")
