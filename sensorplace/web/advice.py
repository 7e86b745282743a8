"""Messages in the page's terms: where one names an option or a command, the page names its own input."""

import re

MORE_SETTINGS = "More settings"
_INPUTS = {
    "--count-column": "Column of counts",
    "--time-column": "Column of times",
    "--id-column": "Column of IDs",
    "--matches": "Corrected matches.csv",
    "--counts": "Counts",
    "--history": "Earlier counts",
    "--year": "Year",
    "--factors": "Your own factors",
    "--proxy": "Proxy",
    "--weight": "Column of weights",
    "--compare": "Your own list",
    "--mode": "What is counted",
    "--per mean": "Their mean",
    "--per year": "An average day of the year",
    "--per": "Estimate",
    "--drop-suspects": "Leave out the counters that look wrong",
    "--up-to": "Most sensors to consider",
    "--budget": "Sensors in all",
    "--existing": "Existing sensors",
    "--exclude": "Excluded streets or areas",
    "--keep": "Kept",
    "--min-spacing": "Least spacing",
    "--eligible": "Column of eligible streets",
    "--cost": "Column of costs",
    "--money": "Money for new sensors",
    "--district-min": "Least sensors a district",
    "--district-max": "Most sensors a district",
    "--district": "Column of districts",
    "--days": "Sensor-days in all",
    "--visits": "Visits to each location",
    "--start": "First date",
    "--holidays": "Avoid the public holidays of",
    "--avoid": "Other dates to avoid",
}
_SETTING = r"--(?:counts|proxy)-key (?:'([^']*)'|(\S*[^\s.,]))"
_REWORDED = {
    r"sensorplace check with --out matches\.csv": "matches.csv, which step 4 offers,",
    r"give the city as --history or --counts": 'tick "Plan the next round"',
    r"(?:sensorplace )?check (?:FILE\.\.\. )?--init": 'the button "Draft a city file" of step 1',
    r" \(mode = [^)]* in load_city\)": "",
    r"with --counts-key\.": f'in "{MORE_SETTINGS}".',
    _SETTING: rf'\1\2 in "{MORE_SETTINGS}"',
    **{rf"{option}(?![\w-])(?: FILE| COLUMN)?": f'"{label}"' for option, label in _INPUTS.items()},
}


def for_the_page(text: str) -> str:
    for pattern, words in _REWORDED.items():
        text = re.sub(pattern, words, text)
    return text


def settings_advised(text: str) -> list[str]:
    """Each KEY=VALUE that a message advises."""
    return [line for line in map("".join, re.findall(_SETTING, text)) if "=" in line]
