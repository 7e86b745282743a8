"""Train the built-in prior, with its settings for proxies."""

from experiments.steps.cities import has_city
from experiments.steps.priors import TAUGHT, trained_without
from experiments.steps.proxies import TAUGHT_PROXIES
from experiments.steps.running import arguments
from sensorplace.interpolation.prior.model import SHIPPED
from sensorplace.storage import write_files


def main() -> None:
    data = arguments(__doc__, "runs/prior").parse_args().data
    if missing := [
        name for name in (*TAUGHT, *(each.city for each in TAUGHT_PROXIES)) if not has_city(data, name)
    ]:
        raise SystemExit(f"The built-in prior also learns from {', '.join(missing)}. Give them in --data.")
    write_files(SHIPPED.parent, {SHIPPED.name: trained_without(data).text()})
    print(f"Wrote {SHIPPED}")


if __name__ == "__main__":
    main()
