"""`sensorplace audit`."""

from pathlib import Path
from typing import Annotated

import typer

from sensorplace.cli.constraints import option_groups
from sensorplace.cli.options import (
    CityArgument,
    CountOptions,
    Counts,
    IdColumn,
    Mode,
    PriorFile,
    ProxyOptions,
    print_reading,
)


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
    proxy: ProxyOptions,
) -> None:
    """Find the counters that look wrong, and say what each one is worth."""
    from sensorplace.planning import auditing
    from sensorplace.reading.load import load_counted
    from sensorplace.reports.audit_report import OUTAGES, SUFFIXES, audit_summary, write_audit
    from sensorplace.reports.tables import page_beside, require_output

    require_output(out, SUFFIXES)
    loaded = load_counted(city, counts, mode, proxy=proxy.setting(), **reading.keys(id_column))
    print_reading(loaded, notes=False)
    require_output(out, SUFFIXES, "audit")
    found = auditing.audit(loaded, prior=prior)
    write_audit(found, out)
    print(*audit_summary(found), f"Wrote {out}, and its report {page_beside(out)}", sep="\n")
    if len(found.outages):
        print(f"The table of outages is {out.with_name(out.stem + OUTAGES)}")
