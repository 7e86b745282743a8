"""What a trained network and a distilled rule have in common."""

from abc import abstractmethod
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sensorplace.arrays import FloatArray, IntArray
from sensorplace.baselines import GreedyPolicy
from sensorplace.cities import City, Streets
from sensorplace.cities.provenance import TrainedOn
from sensorplace.envs import Placement
from sensorplace.envs.terms import describe, lacking, offer
from sensorplace.errors import InputError, UnsupportedError
from sensorplace.interpolation.prior.model import Prior, prior_from
from sensorplace.outputs import write_output
from sensorplace.plugins import Named, is_plugin


@dataclass(frozen=True, eq=False, kw_only=True)
class TrainedPolicy(GreedyPolicy):
    """A policy that scores candidates by their terms."""

    terms: list[str]
    cities: list[TrainedOn]
    lenient: bool = False  # treat a feature that a city lacks as unknown on every segment
    prior: Prior | None = None  # behind its terms from the belief; stored with it, so that it never changes
    pool: int | None = None  # candidates that it chooses from; None for all
    random_start = False
    kind = "policy"  # of output

    def __post_init__(self) -> None:
        for name in self.terms:
            describe(name)
        if self.pool is not None and not (isinstance(self.pool, int) and self.pool > 0):
            raise ValueError("its pool must be a whole number above 0")

    def check(self, streets: Streets) -> None:
        if not self.lenient and (missing := lacking(self.terms, streets)):
            raise UnsupportedError(
                f"the policy uses features that this city lacks: {', '.join(missing)}. "
                "Name them under [features] in city.toml, or train a policy without them (see --portable)."
            )

    def offer(self, placement: Placement) -> tuple[IntArray, FloatArray]:
        """The segments that it chooses from, and their terms in the present state."""
        placement.remember(("checked", self), lambda: self.check(placement.streets))
        return offer(placement, self.terms, self.prior, self.pool)

    def scores(self, placement: Placement) -> FloatArray:
        rows, inputs = self.offer(placement)
        scores = np.full(len(placement.mask), -np.inf)
        scores[rows] = self.values(inputs)
        return scores

    @abstractmethod
    def values(self, inputs: FloatArray) -> FloatArray:
        """A score for each row of terms."""

    @abstractmethod
    def files(self) -> dict[str, str | bytes]:
        """What stores this policy, by file name."""

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        """Write its files. A finished policy in `folder` is replaced only with `overwrite`."""
        self.require_importable()
        write_output(self.kind, Path(folder), self.files(), overwrite=overwrite)

    def require_importable(self) -> None:
        """A stored policy holds the names of the user's functions, by which it must find them again."""
        for name in self.plugins():
            if isinstance(name, Named) and not is_plugin(str(name)):
                raise InputError(
                    f"The policy cannot be stored, because {name} cannot be imported by name. Define it "
                    "at the top level of a module."
                )

    def plugins(self) -> list[str]:
        """The names of all that it needs in order to choose."""
        return self.terms

    def own_split(self, city: City) -> int | None:
        """The one split of `city` on which this policy may be scored, or None if there is no such limit."""
        for each in self.cities:
            if each.split is not None and each.is_about(city.streets):
                if not each.has_the_splits_of(city):
                    raise UnsupportedError(
                        f"the policy was trained on other splits of this city ({each.name}), from other "
                        "data or an older release, so it has seen test segments of every split. "
                        "Train it again."
                    )
                return each.split
        return None

    def origin(self) -> dict[str, Any]:
        """The part that policy.json and rule.json share."""
        origin = {"cities": [asdict(each) for each in self.cities], "lenient": self.lenient}
        prior = {} if self.prior is None else {"prior": self.prior.content()}
        return origin | ({} if self.pool is None else {"pool": self.pool}) | prior


def read_origin(content: dict[str, Any]) -> dict[str, Any]:
    return {
        "cities": [TrainedOn(**each) for each in content["cities"]],
        "lenient": content["lenient"],
        "pool": content.get("pool"),
        "prior": prior_from(content["prior"], "prior") if "prior" in content else None,
    }
