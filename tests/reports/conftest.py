import geopandas as gpd
import numpy as np
import pytest
import shapely

from sensorplace import load_city
from tests.browsing import MARKUP, SCREENS, Reader, launched, new_page

NAMES = ["Große Straße", MARKUP, "شارع النيل", "Queen Street West", "Queen Street East", "Saint Clair Ave W"]


@pytest.fixture(scope="session")
def ladder():
    """Six named streets from west to east, of four segments each, joined in the west."""
    lines = [[(x, y), (x + 1, y)] for y in range(6) for x in range(4)] + [
        [(0, y), (0, y + 1)] for y in range(5)
    ]
    table = {"segment_id": [f"S{row}" for row in range(29)], "name": [*np.repeat(NAMES, 4), *[None] * 5]}
    shapes = shapely.linestrings(np.array(lines) * 0.003 + [13.4, 52.5])
    return load_city(gpd.GeoDataFrame(table, geometry=shapes, crs=4326))


@pytest.fixture(scope="module")
def browser():
    with launched() as browser:
        yield browser


@pytest.fixture(scope="module")
def desktop(browser):
    with new_page(browser, **SCREENS["desktop"]) as page:
        yield Reader(page)


@pytest.fixture(scope="module")
def phone(browser):
    with new_page(browser, **SCREENS["phone"]) as page:
        yield Reader(page)


@pytest.fixture(params=SCREENS)
def reader(request):
    return request.getfixturevalue(request.param)
