"""Train the built-in prior, with its settings for proxies."""

from experiments.steps.cities import has_city, real_city
from experiments.steps.priors import TAUGHT
from experiments.steps.proxies import TAUGHT_PROXIES, proxy_cities
from experiments.steps.running import arguments
from sensorplace.interpolation.prior.model import SHIPPED
from sensorplace.interpolation.prior.training import train_prior, with_proxies
from sensorplace.storage import write_files


def main() -> None:
    data = arguments(__doc__, "runs/prior").parse_args().data
    if missing := [
        name for name in (*TAUGHT, *(each.city for each in TAUGHT_PROXIES)) if not has_city(data, name)
    ]:
        raise SystemExit(f"The built-in prior also learns from {', '.join(missing)}. Give them in --data.")
    prior = train_prior([real_city(data, name) for name in TAUGHT])
    prior = with_proxies(prior, list(proxy_cities(data, TAUGHT_PROXIES).values()))
    write_files(SHIPPED.parent, {SHIPPED.name: prior.text()})
    print(f"Wrote {SHIPPED}")


if __name__ == "__main__":
    main()
