import pytest

from sensorplace.cities import load_city
from sensorplace.errors import InputError
from sensorplace.reading.load import load_counted
from sensorplace.reading.matching.lists import read_segment_list
from sensorplace.reading.matching.spelling import parts_of, same_street

AT_JUNCTION = "203,208"  # 3 m from v11, and 8 m from h11


@pytest.fixture
def divided(grid):
    """Row 3 has two carriageways, 14 m apart."""
    grid.add("east", "Row 3", "primary", [(0, 600), (200, 600)], oneway="yes")
    grid.add("west", "Row 3", "primary", [(0, 614), (200, 614)], oneway="-1")
    return grid


@pytest.mark.parametrize(
    ("site", "street", "same"),
    [
        ("Bloor St W: Bay St - Yonge St", "Bloor Street West", True),
        ("Bloor St W: Bay St - Yonge St", "Bay Street", False),
        ("St Clair Ave", "Saint Clair Avenue East", True),
        ("HAUPTSTR. 12", "Hauptstraße", True),
        ("Muellerstrasse", "Müllerstraße", True),
        ("Av. de la République", "Avenue de la Republique", True),
        ("120 W 34th St", "West 34th Street", True),
        ("W 35th St", "West 34th Street", False),
        ("Spadina Rd", "Spadina Avenue", False),
        ("King Edward St", "King Street", False),
        ("North Street", "South Street", False),
        ("Lane W of Bathurst", "Bathurst Street", False),
    ],
)
def test_spellings_of_a_street(site, street, same):
    assert same_street(parts_of(site)[0], parts_of(street)[0]) == same


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("street", "Row 1"),
        ("where", "ROW 1 near Column 1"),
        ("highway", "primary"),
        ("direction", "EB"),
        ("bearing", "265"),
    ],
)
def test_name_class_or_direction_decide_at_a_junction(grid, header, cell):
    lines = (f"{header},x,y,count", f"{cell},{AT_JUNCTION},900")
    assert grid.read(*lines) == {"h11": 900}
    assert read_segment_list(grid.table(*lines), grid.city).rows == [3]


def test_without_a_clue_the_nearest_is_taken_and_the_doubt_is_listed(grid):
    assert grid.read("site,x,y,count", f"A,{AT_JUNCTION},900", "B,100,1,50") == {"v11": 900, "h00": 50}
    assert grid.city.matches[["site", "segment_id", "metres", "doubts"]].to_numpy().tolist() == [
        ["A", "v11", 3, "segment h11 is about as near"],
        ["B", "h00", 1, ""],
    ]


def test_a_count_whose_street_is_not_in_the_file_stays_unmatched(grid):
    assert grid.read("street,x,y,count", "Mill Lane,100,20,30", "Row 1,100,201,900") == {"h10": 900}
    assert "Mill Lane" in grid.notes
    assert grid.read("name,x,y,count", "Town hall,100,2,30", "Row 1,100,201,900") == {"h00": 30, "h10": 900}


def test_a_corrected_table_is_handed_back(grid, tmp_path):
    lines = ("x,y,count", f"{AT_JUNCTION},900", "100,1,50", "300,1,70")
    grid.read(*lines)
    grid.city.matches.replace({"segment_id": {"v11": "h11", "h00": None}}).to_csv(
        tmp_path / "m.csv", index=False
    )
    assert grid.read(*lines, matches=tmp_path / "m.csv") == {"h11": 900, "h01": 70}
    grid.city.matches.replace({"segment_id": {"h11": "h99"}}).to_csv(tmp_path / "m.csv", index=False)
    with pytest.raises(InputError, match='"h99" in column "segment_id" is not a segment'):
        grid.read(*lines, matches=tmp_path / "m.csv")


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([",100,606,3600"], {"east": 1800, "west": 1800}),
        (["both,100,598,3600"], {"east": 1800, "west": 1800}),
        ([",100,601,2000", ",100,613,1600"], {"east": 2000, "west": 1600}),
        (["E,100,606,2000", "W,100,606,1600"], {"east": 2000, "west": 1600}),
        (["E,100,606,2000", "W,100,606,1600", "Total,100,606,3600"], {"east": 2000, "west": 1600}),
        (["in,100,606,2000", "out,100,606,1600"], {"east": 1800, "west": 1800}),
    ],
)
def test_two_carriageways(divided, rows, expected):
    assert divided.read("direction,x,y,count", *rows) == expected


def test_a_point_in_the_median_is_one_sensor_and_excludes_both_carriageways(divided):
    city = load_city(divided.streets)
    listed = read_segment_list(divided.table("x,y", "100,606"), city)
    assert (listed.rows, listed.to_exclude(city.streets)) == ([12], (12, 13))


def test_torontos_counts_go_to_streets_of_their_own_name(shared):
    folder = shared / "as-published" / "toronto"
    matches = load_counted(
        folder / "roads_downtown.geojson", folder / "svc_most_recent_summary_data.csv"
    ).matches
    placed = matches.dropna(subset=["segment_id", "segment_name"]).drop_duplicates("site")
    starts = [
        placed[x].str.lower().str.replace(r"^(saint|st\.?|the) |\W", "", regex=True).str[:4]
        for x in ("street", "segment_name")
    ]
    assert len(placed) > 1900
    assert (starts[0] != starts[1]).sum() < 20
