import hashlib
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from sensorplace.cities import load_city
from sensorplace.cities.catalogue import CATALOGUE, is_cached, path_of, url_of
from sensorplace.cities.description import described
from sensorplace.cities.published import NETWORKS, annual
from sensorplace.errors import InputError

TAGS = {"AADT": 120, "osm_type": "primary", "osm_lanes": 2, "osm_maxspeed": 48, "osm_oneway": "True"}
POINT = {"type": "Feature", "properties": TAGS, "geometry": {"type": "Point", "coordinates": [-1.5, 53.8]}}
CONTENT = json.dumps({"type": "FeatureCollection", "features": [POINT]}).encode()
LEEDS = annual(
    "United Kingdom", "Leeds_AADT_2019.geojson", 1, 200, "OGL", hashlib.sha256(CONTENT).hexdigest()
)


@pytest.fixture(autouse=True)
def mirror(tmp_path, monkeypatch):
    """A server on loopback in place of the public one, and an empty cache."""
    state = SimpleNamespace(status=200, body=CONTENT, asked=[], cache=tmp_path / "cache")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            self.send_response(state.status)
            self.send_header("Content-Length", str(len(CONTENT)))
            self.end_headers()
            self.wfile.write(state.body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv("SENSORPLACE_DATA_URL", f"http://127.0.0.1:{server.server_port}/base/")
        monkeypatch.setenv("SENSORPLACE_CACHE", str(state.cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setitem(CATALOGUE, "leeds", LEEDS)
        yield state
        server.shutdown()


def test_a_city_is_fetched_once_and_carries_its_credit(mirror):
    assert not is_cached(LEEDS)
    city = load_city("leeds")
    assert (city.name, city.total, load_city("Leeds").total, is_cached(LEEDS)) == ("Leeds", 120, 120, True)
    assert mirror.asked == ["/base/United%20Kingdom/Leeds/treated/Leeds_AADT_2019.geojson"]
    assert all(part in city.credit for part in ("zenodo.15796948", "OGL", "OpenStreetMap"))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"status": 404}, "status 404"),
        ({"body": CONTENT[:50]}, "broken"),
        ({"body": CONTENT[::-1]}, "SHA-256"),
    ],
)
def test_a_failed_download_leaves_nothing_and_says_what_to_do(mirror, fault, cause):
    vars(mirror).update(fault)
    with pytest.raises(InputError, match=cause) as error:
        load_city("leeds")
    assert "United%20Kingdom/Leeds/treated/Leeds_AADT_2019.geojson by other means" in str(error.value)
    assert not mirror.cache.exists()
    assert f"save it as {path_of(LEEDS)}" in str(error.value)
    path_of(LEEDS).parent.mkdir(parents=True)
    path_of(LEEDS).write_bytes(CONTENT)
    assert load_city("leeds").total == 120


def test_a_damaged_copy_in_the_cache_is_replaced():
    load_city("leeds")
    path_of(LEEDS).write_bytes(CONTENT.replace(b"120", b"999"))
    assert load_city("leeds").total == 120


def test_a_folder_of_the_same_name_comes_first_if_it_holds_a_city(mirror, write, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("leeds/own.geojson", CONTENT)
    assert load_city("leeds").name == "Leeds"
    write("leeds/city.toml", 'name = "Own"\n[segments]\nfile = "own.geojson"')
    assert load_city("leeds").name == "Own"


def test_a_local_folder_may_stand_for_the_server(mirror, write, monkeypatch):
    monkeypatch.setenv("SENSORPLACE_DATA_URL", str(write("my files/Leeds_AADT_2019.geojson", CONTENT).parent))
    assert (load_city("leeds").total, mirror.asked) == (120, [])


def test_torontos_short_counts_keep_their_years(shared, monkeypatch):
    monkeypatch.setenv("SENSORPLACE_DATA_URL", str(shared))
    city = load_city("toronto-years")
    assert len(city.streets) == CATALOGUE["toronto-years"].segments
    assert city.counted.sum() > 1600
    assert "per day, 1993 to 2026" in described(city)


@pytest.mark.parametrize("name", [name for name in CATALOGUE if name != "toronto-years"])
def test_a_name_gives_the_city_that_its_folder_does(shared, monkeypatch, name):
    monkeypatch.setenv("SENSORPLACE_DATA_URL", str(shared))
    city, entry = load_city(name), CATALOGUE[name]
    copy = load_city(shared / name)
    assert (city.name, city.label, city.streets.mode) == (copy.name, copy.label, copy.streets.mode)
    assert city.streets.geometry.geom_equals_exact(copy.streets.geometry, 0).all()
    assert city.streets.ids.equals(copy.streets.ids)
    assert city.streets.given_sets == copy.streets.given_sets
    np.testing.assert_array_equal(city.counts, copy.counts)
    for part in ("given", "roads"):
        pd.testing.assert_frame_equal(getattr(city.streets, part), getattr(copy.streets, part))
    # The copy of Roanoke gives all the pieces of a model's link one volume, where each has its own.
    pd.testing.assert_frame_equal(
        *(x.attributes.drop(columns="proxy", errors="ignore") for x in (city, copy))
    )
    assert (len(city.streets), path_of(entry).stat().st_size) == (entry.segments, entry.size)


def test_a_copy_that_states_no_licence_says_so_and_comes_from_its_own_repository():
    assert all("states no licence" in entry.credit for entry in NETWORKS)
    assert url_of(CATALOGUE["berlin-roads"]).endswith(
        "/felix-schott/traffic-accidents/78bc670c70ff8a85c9937aeec60cfb44c2f2c82e/backend/data/traffic.gpkg"
    )
