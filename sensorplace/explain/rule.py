"""A weighted sum of a few terms: a policy that can be read, and that runs without torch."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sensorplace.agents.forward import Forward
from sensorplace.agents.trained import TrainedPolicy, read_origin
from sensorplace.arrays import FloatArray
from sensorplace.envs import Placement
from sensorplace.envs.terms import describe
from sensorplace.errors import InputError
from sensorplace.migrations import read_upgraded
from sensorplace.storage import versioned_json

FORMAT_VERSION = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class Rule(TrainedPolicy):
    """Choose the candidate with the highest weighted sum of `terms`."""

    weights: list[float]
    kind = "explanation"

    def values(self, inputs: FloatArray) -> FloatArray:
        return np.asarray((inputs * self.weights).sum(axis=1))

    def forward_pass(self, placement: Placement) -> Forward:
        """The same sum as a network, so that a rule is explained as an agent is."""
        rows, inputs = self.offer(placement)
        return Forward(rows, inputs, self.terms, lambda x: x @ x.new_tensor(self.weights), of_terms=True)

    @property
    def formula(self) -> str:
        parts = (f"{'-' if weight < 0 else '+'} {abs(weight):.2f} * {name}" for name, weight in self._pairs())
        return "score = " + " ".join(parts).removeprefix("+ ")

    @property
    def sentences(self) -> list[str]:
        if not any(self.weights):
            return ["No term can be told from a random column, so this rule takes any candidate."]
        sentences = []
        for name, weight in self._pairs():
            strength = "Strongly" if abs(weight) > 0.7 else "Moderately" if abs(weight) > 0.3 else "Slightly"
            term = describe(name)
            counts = " (This needs the counts so far.)" if term.counts else ""
            sentences.append(f"{strength} prefer {term.high if weight > 0 else term.low}.{counts}")
        return sentences

    def _pairs(self) -> list[tuple[str, float]]:
        return list(zip(self.terms, self.weights, strict=True))

    def files(self) -> dict[str, str | bytes]:
        terms = [{"name": name, "weight": weight} for name, weight in self._pairs()]
        content = {"terms": terms, "formula": self.formula, "sentences": self.sentences, **self.origin()}
        return {"rule.json": versioned_json("rule", FORMAT_VERSION, content)}


def load_rule(path: Path) -> Rule:
    content = read_upgraded(path, "rule", FORMAT_VERSION)
    try:
        names = [term["name"] for term in content["terms"]]
        weights = [float(term["weight"]) for term in content["terms"]]
        if not weights or not all(map(math.isfinite, weights)) or len(set(names)) < len(names):
            raise ValueError("it needs one or more terms, each once and with a finite weight")
        return Rule(terms=names, weights=weights, **read_origin(content))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: the rule is damaged ({type(error).__name__}: {error}). Write it again with explain."
        ) from error
