"""The built-in prior's cities, and priors that never saw some of them."""

from pathlib import Path

from experiments.steps.cities import ALL_ANNUAL, TAUGHT_NETWORKS, has_city, real_city, town
from experiments.steps.proxies import TAUGHT_PROXIES, proxy_cities
from sensorplace.interpolation.prior.model import SHIPPED, Prior, load_prior
from sensorplace.interpolation.prior.training import train_prior, with_proxies
from sensorplace.storage import cache_folder, digest, write_files

# Manhattan is not among them: its counts rest on assumed routes.
TAUGHT = (*TAUGHT_NETWORKS, *ALL_ANNUAL, "portland", "berlin")


def trained_without(data: Path | None, *left_out: str) -> Prior:
    """A prior trained as the built-in one is, on no data from the towns of `left_out`."""
    unseen = set(map(town, left_out))
    names = [name for name in TAUGHT if town(name) not in unseen and has_city(data, name)]
    proxies = proxy_cities(data, tuple(each for each in TAUGHT_PROXIES if town(each.city) not in unseen))
    return with_proxies(train_prior([real_city(data, name) for name in names]), list(proxies.values()))


def prior_without(data: Path | None, *left_out: str) -> Prior:
    """The same, kept in the cache."""
    return load_prior(prior_file_without(data, *left_out), "prior")


def prior_file_without(data: Path | None, *left_out: str) -> Path:
    """The same as a file, for `interpolator=` and `variance-reduction:FILE`.

    It stays in the cache until the built-in prior changes, as that does with any change of method.
    """
    unseen = set(map(town, left_out))
    every = (*TAUGHT, *(each.city for each in TAUGHT_PROXIES))
    names = [name for name in every if town(name) not in unseen and has_city(data, name)]
    file = cache_folder() / "priors" / f"{digest(SHIPPED.read_bytes(), names)}.json"
    if not file.exists():
        write_files(file.parent, {file.name: trained_without(data, *left_out).text()})
    return file
