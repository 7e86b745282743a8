"""`sensorplace check`."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from sensorplace.cli.constraints import option_groups
from sensorplace.cli.options import CountOptions, IdColumn, Mode, ProxyOptions
from sensorplace.errors import InputError

MOST_OUTAGES = 20  # lines of the text


@option_groups
def check(
    city: Annotated[
        list[str],
        typer.Argument(
            metavar="CITY",
            help="A city.toml, its folder, a segments file or a built-in name. With --init, raw files.",
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")] = False,
    init: Annotated[bool, typer.Option("--init", help="Draft a city file from raw files.")] = False,
    out: Annotated[
        Path,
        typer.Option(
            help="With --init, the draft. Otherwise a .csv file of each site's segment, with its map."
        ),
    ] = Path("city.toml"),
    counts: Annotated[Path | None, typer.Option(help="A table of counts, in place of the city's.")] = None,
    mode: Mode = None,
    id_column: IdColumn = None,
    *,
    reading: CountOptions,
    proxy: ProxyOptions,
) -> None:
    """Show what was read from a city, what was dropped and why, and which strategies it supports."""
    keys, wants_table = reading.keys(id_column), out.suffix.lower() != ".toml"
    if init:
        if keys or proxy.setting():
            raise InputError("--init finds the columns itself. Leave out those options, and edit its draft.")
        _draft([*city, *([str(counts)] if counts else [])], out / "city.toml" if wants_table else out, mode)
        return
    if len(city) > 1:
        raise InputError(
            f"check takes one city, and got {len(city)}. Add --init to draft one from raw files."
        )
    from sensorplace.cities.summary import summarise
    from sensorplace.reading.load import load_counted
    from sensorplace.reports.match_report import matches_summary, write_matches
    from sensorplace.reports.tables import require_output
    from sensorplace.strategies import support

    if wants_table:
        require_output(out, (".csv",), "matches")
    loaded = load_counted(city[0], counts, mode, proxy=proxy.setting(), **keys)
    wrote = write_matches(loaded, out) if wants_table else []
    summary = summarise(loaded) | {"strategies": support(loaded.streets, bool(loaded.counted.any()))}
    print(json.dumps(summary, indent=2) if as_json else _text(summary, loaded.notes))
    if not as_json and (loaded.matches is not None or loaded.streets.proxy is not None):
        sites = [] if loaded.matches is None else [f"{matches_summary(loaded.matches)}."]
        print("", *sites, *(wrote or ["For a table and map of the matches, add --out matches.csv"]), sep="\n")


def _draft(files: list[str], out: Path, mode: str | None) -> None:
    from sensorplace.reading.guess.drafting import draft_city_file
    from sensorplace.reading.load import load_city
    from sensorplace.storage import write_files

    if out.exists():
        raise InputError(f"{out} exists, and a draft would replace it. Move it, or name another with --out.")
    text = draft_city_file(files, out.parent, mode)
    write_files(out.parent, {out.name: text})
    print(text)
    try:
        loaded = load_city(out)
    except InputError as error:
        print(f"# Wrote {out}. Still to settle: {' '.join(str(error).splitlines())}")
    else:
        counts = f"{loaded.observations:,} counts that sum to {_amount(loaded.total)}"
        if loaded.observations:
            print(f"# Wrote {out}. It loads: {len(loaded.streets):,} segments, {counts}. Check its guesses.")
        else:
            print(
                f"# Wrote {out}, with {len(loaded.streets):,} segments. Still to settle: the counts, if "
                "it has any."
            )


def _amount(total: float) -> str:
    return f"{total:,.2f}".removesuffix(".00")


def _text(summary: dict[str, Any], notes: Sequence[str]) -> str:
    from sensorplace.reading.notes import shown

    lon, lat = summary["centre"]
    rows = {
        "Segments": f"{summary['segments']:,}, "
        + ("a network" if summary["network"] else "no network")
        + f", around longitude {lon:.3f}, latitude {lat:.3f}"
    }
    rows["Mode"] = summary["mode"] + (
        f", with {summary['closed']:,} segments closed" if summary["closed"] else ""
    )
    if summary["first_time"]:
        rows["Time steps"] = f"{summary['time_steps']:,}, {summary['first_time']} to {summary['last_time']}"
    rows["Counts"] = "none"
    if summary["observations"]:
        total = f"{_amount(summary['total'])} {summary['unit']}".strip().replace(" per ", ", each per ")
        rows["Counts"] = (
            f"{summary['observations']:,} on {summary['counted_segments']:,} segments, total {total}, "
            f"{summary['zeros']:,} of them zero"
        )
    rows["Proxy"] = f"on {summary['proxy_segments']:,} segments" if summary["proxy_segments"] else ""
    for kind, names in summary["features_by"].items():
        unknown = summary["unknown_share"]
        listed = [
            f"{name} ({unknown[name]:.0%} unknown)" if unknown.get(name, 0) >= 0.005 else name
            for name in names
        ]
        rows[f"Features by {kind}"] = ", ".join(listed)
    rows["Strategies"] = ", ".join(name for name, reason in summary["strategies"].items() if not reason)
    rows["Credit"] = summary["credit"]
    lines = [
        f"{summary['name']}: {summary['read']}.",
        *(f"  {key:21}{value}" for key, value in rows.items() if value),
    ]
    reasons: dict[str, list[str]] = {}
    for name, reason in summary["strategies"].items():
        if reason:
            reasons.setdefault(reason, []).append(name)
    if reasons:
        lines += ["", "Not supported", *(f"  - {', '.join(names)}: {why}" for why, names in reasons.items())]
    if notes:
        lines += ["", "Assumed or dropped", *(f"  - {shown(note)}" for note in notes)]
    if outages := summary["outages"]:
        lines += ["", "Left out"]
        for each in outages[:MOST_OUTAGES]:
            when = f", {each['from']} to {each['to']}" if each["from"] else ""
            lines.append(f"  - {each['counter']}{when}: {each['cause']}")
        more = len(outages) - MOST_OUTAGES
        lines += [f"  - and {more:,} more, which --json lists"] * (more > 0)
    return "\n".join(lines)
