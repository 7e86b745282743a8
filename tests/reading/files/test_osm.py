import bz2
import json
from collections import Counter
from itertools import pairwise

import osmium
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from sensorplace.errors import InputError
from sensorplace.reading.files.opening import read_table
from sensorplace.reading.files.osm import from_overpass, is_osm, rejoined
from sensorplace.reading.notes import Log

# Main Street runs east. Side Street meets it at node 2 and a footway at 3. The bridge only crosses it.
NODES = {1: (9.0, 51.0), 2: (9.001, 51.0), 3: (9.002, 51.0), 4: (9.003, 51.0), 5: (9.001, 51.001)}
NODES |= {6: (9.002, 51.001), 7: (9.0025, 50.999), 8: (9.0025, 51.001)}
WAYS = {
    10: ([1, 2, 3, 4], {"highway": "primary", "name": "Main Street", "lit": "yes"}),
    11: ([5, 2], {"highway": "residential", "name": "Side Street", "oneway": "-1"}),
    12: ([3, 6], {"highway": "footway"}),
    13: ([7, 8], {"highway": "motorway", "bridge": "yes"}),
    14: ([5, 6, 8, 5], {"building": "yes"}),
    15: ([6, 8], {"highway": "proposed"}),
}
STRETCHES = {"10-0": [1, 2], "10-1": [2, 3], "10-2": [3, 4], "11-0": [5, 2], "12-0": [3, 6], "13-0": [7, 8]}


def xml(nodes=NODES, inline=False, nodes_last=False, sign=1):
    def at(node):
        return 'lon="{}" lat="{}"'.format(*NODES[node])

    points = "".join(f'<node id="{sign * node}" {at(node)}/>' for node in nodes)
    lines = "".join(
        f'<way id="{way}">'
        + "".join(f'<nd ref="{sign * node}" {at(node) * inline}/>' for node in members)
        + "".join(f'<tag k="{key}" v="{value}"/>' for key, value in tags.items())
        + "</way>"
        for way, (members, tags) in WAYS.items()
    )
    return f'<?xml version="1.0"?><osm version="0.6">{lines + points if nodes_last else points + lines}</osm>'


def elements(ways, inline=False):
    places = {node: {"lon": lon, "lat": lat} for node, (lon, lat) in NODES.items()}
    return [
        {"type": "way", "id": way, "nodes": members, "tags": tags}
        | ({"geometry": [places[node] for node in members]} if inline else {})
        for way, (members, tags) in ways.items()
    ] + [{"type": "node", "id": node, **place} for node, place in places.items() if not inline]


def nodes_of(rows):
    named = {place: node for node, place in NODES.items()}
    lines = ([named[place] for place in line.coords] for line in rows.geometry)
    return dict(zip(rows["segment_id"], lines, strict=True))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("town.osm", xml()),
        ("town.osm.bz2", bz2.compress(xml().encode())),
        ("map", xml()),
        ("unsorted.osm", xml(list(NODES)[::-1], nodes_last=True)),
        ("geom.xml", xml([], inline=True)),
        ("drawn.osm", xml(sign=-1)),
        ("body.json", json.dumps({"version": 0.6, "elements": elements(WAYS)})),
        ("geom.json", json.dumps({"elements": elements(WAYS, inline=True)})),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_ways_are_split_at_shared_nodes_and_not_where_they_cross(write, name, content):
    table = read_table(write(name, content))
    assert is_osm(write(name, content))
    assert nodes_of(table.rows) == STRETCHES
    assert list(table.column("oneway").fillna("")) == ["", "", "", "-1", "", ""]
    assert table.log.tally == {"ways_not_streets": 1}


def test_pbf_gives_the_same_and_any_tag_that_is_asked_for(write, tmp_path):
    with osmium.SimpleWriter(tmp_path / "town.osm.pbf") as writer:
        for each in osmium.FileProcessor(write("town.osm", xml())):
            writer.add(each)
    rows = read_table(tmp_path / "town.osm.pbf", ["lit"]).rows
    assert (nodes_of(rows), rows["lit"].count(), rows.crs) == (STRETCHES, 3, "EPSG:4326")
    with pytest.raises(InputError, match="as OpenStreetMap data"):
        read_table(write("cut.osm.pbf", (tmp_path / "town.osm.pbf").read_bytes()[:-30]))


def test_no_line_is_drawn_across_a_node_that_the_extract_lacks(write):
    table = read_table(write("town.osm", xml(set(NODES) - {2})))
    assert nodes_of(table.rows) == {"10-0": [3, 4], "12-0": [3, 6], "13-0": [7, 8]}
    assert table.log.tally["ways_cut_short"] == 2
    with pytest.raises(InputError, match="without their nodes"):
        read_table(write("ways.osm", xml([])))
    with pytest.raises(InputError, match="no streets"):
        read_table(write("empty.osm", '<osm version="0.6"/>'))


def test_without_the_footway_the_road_is_whole_again(write):
    rows = read_table(write("town.osm", xml())).rows
    roads = rejoined(rows[rows["highway"] != "footway"])
    assert nodes_of(roads) == {"10-0": [1, 2], "10-1": [2, 3, 4], "11-0": [5, 2], "13-0": [7, 8]}
    assert list(roads["v"]) == [2, 4, 2, 8]


@given(st.lists(st.lists(st.sampled_from(list(NODES)), min_size=2, max_size=6), min_size=1, max_size=4))
def test_every_link_stands_once_and_junctions_only_at_ends(members):
    members = [[1, 2], *members]
    ways = {way: (each, {"highway": "path"}) for way, each in enumerate(members)}
    lines = nodes_of(from_overpass(elements(ways), (), "town", Log())).values()
    links = Counter(link for each in members for link in pairwise(each) if link[0] != link[1])
    assert Counter(link for line in lines for link in pairwise(line)) == links
    uses = Counter(node for line in lines for node in line)
    assert all(uses[node] == 1 for line in lines for node in line[1:-1])


def test_a_real_extract_has_the_length_that_gdal_finds(shared):
    import pyogrio

    path = shared / "as-published" / "osm" / "Helsinki.osm.pbf"
    ours, theirs = read_table(path).rows, pyogrio.read_dataframe(path, layer="lines")
    for kind in ("primary", "residential", "cycleway"):
        lengths = (shapely.length(x.geometry[x["highway"] == kind].to_numpy()).sum() for x in (ours, theirs))
        assert next(lengths) == pytest.approx(next(lengths), rel=1e-3)
