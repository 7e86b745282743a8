"""The public holidays of a country or a region, and what to tell the planner about them."""

import datetime

from sensorplace.errors import InputError, choices
from sensorplace.words import plural

_MOST_NAMED = 16  # holidays or regions in one note


def public_holidays(
    code: str, start: datetime.date, end: datetime.date
) -> tuple[list[datetime.date], list[str]]:
    """The dates from `start` to `end` for a code such as DE or DE-BE, and notes on what was taken."""
    import holidays

    country, _, region = code.strip().upper().partition("-")
    known = holidays.list_supported_countries()
    if country not in known:
        raise InputError(
            f'No holidays are known for "{code}". Give a country such as DE, or a region such as DE-BE.'
        )
    regions = {each.upper(): each for each in known[country]}
    if region and region not in regions:
        raise InputError(f'{country} has no region "{region}". {choices(region, regions)}')
    years, code = range(start.year, end.year + 1), code.strip().upper()

    def of(part: str | None) -> dict[datetime.date, str]:
        return dict(sorted(holidays.country_holidays(country, part, years, language="en_US").items()))

    whole_years = of(regions.get(region))
    taken = {date: name for date, name in whole_years.items() if start <= date <= end}
    notes = []
    if taken:
        named = _some([f"{date} ({name})" for date, name in taken.items()])
        notes.append(f"Avoided {plural(len(taken), 'public holiday')} of {code}: {named}.")
    if blank := sorted(set(years) - {date.year for date in whole_years}):
        notes.append(
            f"No public holidays are known for {code} in {', '.join(map(str, blank))}, so none was avoided "
            "then. If there are some, give their dates with --avoid."
        )
    elif not taken:
        notes.append(f"No public holiday of {code} falls between {start} and {end}.")
    richer = [
        f"{country}-{part}"
        for part in ([] if region else regions.values())
        if any(start <= date <= end and date not in taken for date in of(part))
    ]
    if richer:
        notes.append(
            f"{code} stands for the holidays of the whole country only. These regions have more in the "
            f"period, so give yours to --holidays: {_some(richer, 2 * _MOST_NAMED)}."
        )
    return list(taken), notes


def _some(names: list[str], most: int = _MOST_NAMED) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
