import datetime
from dataclasses import replace

import pandas as pd
import pytest

from sensorplace.errors import InputError
from sensorplace.reading.cells.times import read_times
from sensorplace.reading.files.opening import read_table
from sensorplace.reading.guess.time_columns import usual_time_columns
from sensorplace.reading.sources import TimedSource


def times(columns, **keys):
    source = TimedSource(file=pd.DataFrame(columns))
    table = read_table(source)
    local = read_times(table, replace(source, **(keys or usual_time_columns(table)))).local
    return list(pd.DatetimeIndex(local).strftime("%Y-%m-%d %H:%M"))


@pytest.mark.parametrize(
    "names",
    [
        "January MARCH Sept december",
        "JAN. MÄRZ SEP. DEZ.",
        "Jänner Mrz September 12",
        "janv. mars septembre decembre",
        "Enero Marzo Septiembre Diciembre",
        "gen mar set dic",
        "januari mrt sep december",
        "stycznia marzec wrzesień grudnia",
        "leden březen září prosinec",
        "tammikuu maaliskuu syys joulu",
    ],
)
def test_months_go_by_their_names_and_years_may_be_short(names):
    found = times({"Jahr": ["24", "24", "'09", 99], "Monat": names.split()})
    assert [each[:7] for each in found] == ["2024-01", "2024-03", "2009-09", "1999-12"]


def test_the_other_months_tell_the_language_and_a_doubt_is_refused():
    assert times({"year": 2024, "month": ["listopad", "grudzień"]})[0][:7] == "2024-11"
    assert times({"year": 2024, "month": ["listopad", "studeni"]})[0][:7] == "2024-10"
    for word in ("listopad", "Summe", "jui"):
        with pytest.raises(InputError, match="nor clearly a month"):
            times({"year": 2024, "month": [word]}, year="year", month="month")


@pytest.mark.parametrize(
    "text",
    [
        "Di., 5. März 2024",
        "mar. 5 mars 2024",
        "martes, 5 de marzo de 2024",
        "terça-feira, 5 de março de 2024",
        "March 5th, 2024",
        "Mar 5, 24",
        "05MAR2024",
        "5-mrt-24",
        "2024. március 5.",
    ],
)
def test_a_date_in_words(text):
    assert times({"when": [text]}) == ["2024-03-05 00:00"]


def test_a_month_with_a_short_year_is_not_taken_for_days_without_one():
    assert times({"date": ["Dez-23", "Jan-24"]}) == ["2023-12-01 00:00", "2024-01-01 00:00"]
    for days in (["Jan 30", "Jan 31"], ["Jan 31", "Feb 01"]):
        with pytest.raises(InputError, match="not a date"):
            times({"date": days}, time="date")


@pytest.mark.parametrize(
    "columns",
    [
        {"date": "2024-03-13", "time": ["07:00", "17:30"]},
        {"Datum": "13.03.24", "Uhrzeit": ["0700", "1730"]},
        {"count_date": 20240313, "start_time": [70000, 173000], "end_time": ["08:00", "18:30"]},
        {"Date": datetime.datetime(2024, 3, 13), "Time": [datetime.time(7), datetime.time(17, 30)]},
        {"fecha": "13/03/2024 00:00:00", "hora": ["0.291666667", "0.729166667"]},
        {"day": "Wednesday", "taken": "3/13/2024", "slot": ["7:00 AM", "5:30 PM"]},
        {"Année": 24, "Mois": "mars", "Jour": 13, "Heure": ["7h", "17h30"]},
        {"timestamp": ["2024-03-13 07:00", "2024-03-13 17:30"], "travel_time": [3, 4]},
    ],
    ids=lambda columns: " ".join(columns),
)
def test_the_date_and_the_time_are_found_in_columns_of_their_own(columns):
    assert times(columns) == ["2024-03-13 07:00", "2024-03-13 17:30"]


def test_numbers_a_lone_year_and_the_date_of_an_edit_are_no_time():
    columns = {"site": ["12-2019", "7-B", "8-C"], "aadt": 45363, "year": 2023, "last_edited": "2024-03-13"}
    assert usual_time_columns(read_table(pd.DataFrame(columns))) == {}


def test_weekdays_go_by_their_names():
    found = times({"y": 2024, "m": 3, "d": ["Montag", "So"]}, year="y", month="m", weekday="d")
    assert found == ["2024-03-04 00:00", "2024-03-03 00:00"]
