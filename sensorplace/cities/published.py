"""Where each real city is published, on what terms, and the city file that reads it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sensorplace.cities import published_networks as networks

SOURCE = (
    "Harmonized Annual Averaged Traffic Data at Street Segment Level for European Cities, "
    "doi:10.5281/zenodo.15796948, CC BY 4.0"
)
STREETS_CREDIT = "Street attributes © OpenStreetMap contributors, ODbL."
NO_LICENCE = "none stated"
UNLICENSED = "This copy states no licence for the data: ask the publisher before you pass it on."


@dataclass(frozen=True, kw_only=True)
class Entry:
    name: str
    repository: str  # on GitHub
    commit: str
    address: str  # of the file, in the repository
    size: int  # bytes
    sha256: str
    segments: int
    counts: str  # what they are, in a word or two
    source: str
    licence: str  # the terms of the authority that published the counts
    credit: str
    settings: Callable[[Path], dict[str, Any]]  # a city file's keys, for the fetched file
    beside: tuple[tuple[str, int, str], ...] = ()  # the address, size and SHA-256 of each further file

    @property
    def file(self) -> str:
        return self.address.rpartition("/")[2]

    @property
    def downloads(self) -> list["Entry"]:
        """An entry for each of its files."""
        return [self, *(replace(self, address=at, size=size, sha256=sha) for at, size, sha in self.beside)]


def annual(country: str, file: str, segments: int, size: int, licence: str, sha256: str) -> Entry:
    """A city of counted sites. Its file is named CITY_COLUMN_..., after its column of counts."""
    name, value, *_ = file.split("_")
    features = {
        "road_class": "osm_type",
        "lanes": "osm_lanes",
        "speed_limit": "osm_maxspeed",
        "oneway": "osm_oneway",
    }
    return Entry(
        name=name,
        repository="XavB64/traffic-volume-data-EU-cities",
        commit="9794ce61b3778a7999fdbb122e1c4e0150245b44",
        address=f"{country}/{name}/treated/{file}",
        size=size,
        sha256=sha256,
        segments=segments,
        counts=value,
        source=SOURCE,
        licence=licence,
        credit=f"Counts: {SOURCE}; the publisher's terms: {licence}. {STREETS_CREDIT}",
        settings=lambda path: {"segments": {"file": path}, "features": features, "counts": {"value": value}},
    )


# fmt: off
_ANNUAL = {
    ("France", "Bordeaux_AAWT_2020.geojson", 504, 238_161, "Open License"):
        "0e9f53ec00bca4c3f13311a2e23af51c4430bc31a80ce0a361a52fc227b6c1e6",
    ("Czechia", "Brno_AADT_2023.geojson", 589, 265_414, "CC BY-SA 4.0"):
        "bf6612c729fea3e7bd4296be2fb1c89a2151616a2c0a6875d31090c7e05dae11",
    ("United Kingdom", "Cardiff_AADT_2019.geojson", 134, 60_770, "Open Government Licence"):
        "75fe4a77001fdca5b2f653fbaa9adc1679fc2d1226d5df3fc854fac3291029af",
    ("Denmark", "Copenhagen_AADT_2023.geojson", 167, 59_820, "CC0"):
        "982fb8bd4dc506697ff43c26f47de46d596a74db4088699e19822e18f7b18fa1",
    ("United Kingdom", "Edinburgh_AADT_2019.geojson", 133, 61_119, "Open Government Licence"):
        "1aea669477e87e223613a0f95c2d5618be1af1758716648180f4cacdfecfe6b9",
    ("United Kingdom", "Glasgow_AADT_2019.geojson", 233, 108_262, "Open Government Licence"):
        "e048cee4a7eae2621de209d52e7f39414b8812a1785b54054d96aaf0597e1745",
    ("France", "Grenoble_AADT_2022.geojson", 113, 48_886, "ODbL"):
        "cc4148234d37cc4c80d0a6935c0925c6388c3cef32c9bdcbc9f12d09c2e2574d",
    ("France", "Lille_AAWT_2019.geojson", 924, 439_477, "Licence Ouverte 2.0"):
        "7e4eefe5f36f0040fa414e7d36095d637baaa02ef6765d0b175431fe34b4b52c",
    ("United Kingdom", "London_AADT_2019.geojson", 2724, 1_261_179, "Open Government Licence"):
        "c3bfb49ff06b481a4f151cf23e2a34ad59c8e8a992b1c7a5b7b70e9a5e0be676",
    ("Luxembourg", "Luxembourg_AADT_AAWT_2023.geojson", 183, 82_980, "CC0"):
        "a55b81f8e7f9f8f25f921446e8222512736ed660cd8aac9e5c595e65d4030dae",
    ("France", "Lyon_AAWT_2023.geojson", 1596, 597_571, "Licence Ouverte 2.0"):
        "b9e35e466a42bb15629e2374777e864cd677dd9ce0238c19f7420d19e36cce99",
    ("Spain", "Madrid_AADT_AAWT_2024.geojson", 4744, 2_503_048, "Madrid's own"):
        "37400ed42406cc93f7e59894728600ffb668bdb9bf2f16a1e932625f312df611",
    ("Sweden", "Malmo_AADT_2019.geojson", 247, 96_598, "CC0"):
        "171d6d9cec713e0d18882dce2aac28786d4a07926c6b3c27c4fc423a793e31ed",
    ("United Kingdom", "Manchester_AADT_2019.geojson", 243, 111_291, "Open Government Licence"):
        "da3f10d3c2eb6f5356c1045da0d07d6dc1545f5c893615b96cca89edc3c139d6",
    ("France", "Paris_AADT_AAWT_2023.geojson", 1887, 971_633, "ODbL"):
        "ec1d0555f992f8a8d5164375a5c0791ba6e3186c108b0b8e863cf32294602222",
    ("France", "Rouen_AADT_AAWT_2018.geojson", 307, 137_520, "Licence Ouverte 2.0"):
        "501e69f43002222e331980cb353b1a693463731c58fe0ede4b7cf2c36bc634af",
    ("France", "Toulouse_AAWT_2022.geojson", 1315, 715_047, "Licence Ouverte 2.0"):
        "161b1998b6156cdf864b3c2d2d70e84162ff3e823751e3407ea9815ef28119b8",
    ("Switzerland", "Zurich_AADT_AAWT_2024.geojson", 205, 93_905, "CC0"):
        "8bb0185ac86d5d63e92bd54f00f60a7d21255db3ab84183cc094b94d38837d3a",
}
_HELD_OUT = {
    ("United Kingdom", "Birmingham_AADT_2019.geojson", 340, 153_625, "Open Government Licence"):
        "ab0a8709a96fd764a009fbe3a46b73045bf48cbf769a1d75d4aaf0625b98b47e",
    ("Ireland", "Dublin_AADT_AAWT_2023.geojson", 546, 213_530, "CC BY 4.0"):
        "d75dd08aabab71e1459929230f84e44d67e91af257fecc2dfe111aa41886cc94",
    ("Sweden", "Stockholm_AADT_2019.geojson", 1876, 1_867_534, "no restriction"):
        "3773ba0b1f2b42adf30326da4eb9c82212551dec390c46868d95a4c7ee0bd95f",
}
_ROANOKE_FILES = (
    ("src/roanoke/hwy/links_shape.shx", 71_004,
        "0b6e86dfaffc69b572b6c878964d83d071a17725c2c0f2f48fd52729bce454b5"),
    ("src/roanoke/hwy/links_shape.dbf", 1_011_088,
        "e140aa76cc0346499760f7b864b59beb76e1909697eac10cf2d31895927bc061"),
    ("network/roanoke/hwy/links_vol.csv", 252_709,
        "4a540c313d46f6ef593113827f34087127bf24cdfba3cb5bd8c1553aadf4db15"),
)
_TORONTO_FILES = (
    ("data/svc_most_recent_summary_data.csv", 2_675_469,
        "ded0c53e7a1564e63fc139918103dec0f0ff6a77ba873d1f197943ef87b27267"),
)
# fmt: on

_BERLIN = "Berlin Senate, FIS-Broker, weekdays of 2019"
_DRESDEN = "Stadtradeln and MOVEBIS, TU Dresden, 2020, as processed by the author of the copy"
_TORONTO = "City of Toronto, the latest short count of each site"
_ROANOKE = "the transport model of the Roanoke Valley, and its counts"
ANNUAL_CITIES = tuple(annual(*facts, sha256) for facts, sha256 in _ANNUAL.items())
NETWORKS = (
    Entry(
        name="Berlin-Roads",
        repository="felix-schott/traffic-accidents",
        commit="78bc670c70ff8a85c9937aeec60cfb44c2f2c82e",
        address="backend/data/traffic.gpkg",
        size=3_289_088,
        sha256="a27d16f74fffbbc6187e2bdcc920da2f44cfef7bc38b7a6833d4c0e7c8c3f151",
        segments=9922,
        counts="AAWT",
        source=_BERLIN,
        licence=NO_LICENCE,
        credit=f"Counts and streets: {_BERLIN}; GitHub felix-schott/traffic-accidents. {UNLICENSED}",
        settings=networks.berlin_roads,
    ),
    Entry(
        name="Dresden",
        repository="Wen-ChuangChou/Predict-Bike-Traffic",
        commit="6f5f0377797486b8c46c35038949ea368e5c11d7",
        address="data/processed/Dresden_testF4mean.gpkg",
        size=3_952_640,
        sha256="289f3a0a0e917dbb83c239d65238f7127e817b5fd81a9057acb0669957e6fe24",
        segments=14_082,
        counts="bicycles",
        source=_DRESDEN,
        licence=NO_LICENCE,
        credit=f"Counts and streets: {_DRESDEN}; GitHub Wen-ChuangChou/Predict-Bike-Traffic. {UNLICENSED}",
        settings=networks.dresden,
    ),
    Entry(
        name="Toronto-Years",
        repository="abishanB/macathon26",
        commit="04b4780cb231913297efb126f9cf6edd0ecb0882",
        address="my-react-project/public/data/roads_downtown.geojson",
        size=1_490_762,
        sha256="84dd1e553f3047de23414b59afc2abd330205e3c895e9af9352f7352a64098e3",
        beside=_TORONTO_FILES,
        segments=4757,
        counts="short",
        source=_TORONTO,
        licence=NO_LICENCE,
        credit=f"Counts: {_TORONTO}; GitHub abishanB/macathon26. {UNLICENSED} {STREETS_CREDIT}",
        settings=networks.toronto,
    ),
)
# No model that comes with the package has trained on these.
TEST_CITIES = (
    *(annual(*facts, sha256) for facts, sha256 in _HELD_OUT.items()),
    Entry(
        name="Roanoke",
        repository="byu-transpolab/roanoke_benchmark",
        commit="228eb4d833487828677c63a53bebe7e4297a3186",
        address="src/roanoke/hwy/links_shape.shp",
        size=780_044,
        sha256="787a74dce4852a5eb75460dc583eca5749afb43e194fed982e0370e6db31c3ac",
        beside=_ROANOKE_FILES,
        segments=5033,
        counts="AAWT",
        source=_ROANOKE,
        licence="CC0",
        credit=f"Streets, counts and proxy: {_ROANOKE}; GitHub byu-transpolab/roanoke_benchmark, CC0.",
        settings=networks.roanoke,
    ),
)
