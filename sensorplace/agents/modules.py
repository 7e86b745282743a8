"""A user's torch module, called on an observation in the way that its `forward` asks for."""

import copy
import inspect
from typing import Any

import torch

from sensorplace.errors import InputError

_POSITIONAL = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)


def observed_by(module: torch.nn.Module) -> str:
    """`propagate` is the mark of torch-geometric's layers."""
    passes_messages = any(hasattr(layer, "propagate") for layer in module.modules())
    return "graph" if passes_messages or "edge_index" in _parameters(module) else "candidates"


def _parameters(module: torch.nn.Module) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(module.forward).parameters)


class ModuleRatings(torch.nn.Module):
    """Maps a batch of observations to (batch, actions). It holds a copy of the module, in eval mode."""

    def __init__(self, module: torch.nn.Module, observes: str) -> None:
        super().__init__()
        self.module, self._observes = copy.deepcopy(module).to("cpu", torch.float32).eval(), observes
        parameters = _parameters(module)
        self._names = set(parameters)
        self._required = sum(
            each.kind in _POSITIONAL and each.default is each.empty for each in parameters.values()
        )

    def forward(
        self, inputs: torch.Tensor, mask: torch.Tensor | None = None, **edges: torch.Tensor
    ) -> torch.Tensor:
        """A graph's inputs are (batch, nodes, features), and come with `edge_index` and `edge_attr`."""
        if mask is None:
            return torch.stack([self._on_graph(nodes, **edges) for nodes in inputs])
        masks = mask.repeat(len(inputs), 1)
        named = {name: masks for name in ("mask", "action_mask") if name in self._names}
        return (
            self._scores(masks.shape, inputs, masks)
            if self._required > 1
            else self._scores(masks.shape, inputs, **named)
        )

    def _on_graph(self, x: torch.Tensor, edge_index: torch.Tensor, edge_attr: torch.Tensor) -> torch.Tensor:
        if self._required == 1 and "edge_index" not in self._names:
            from torch_geometric.data import Data

            return self._scores(x.shape[:1], Data(x, edge_index, edge_attr))
        if self._required > 2:
            return self._scores(x.shape[:1], x, edge_index, edge_attr)
        named = {"edge_attr": edge_attr} if "edge_attr" in self._names else {}
        return self._scores(x.shape[:1], x, edge_index, **named)

    def _scores(self, shape: torch.Size, *arguments: Any, **named: Any) -> torch.Tensor:
        name = type(self.module).__name__
        try:
            result = self.module(*arguments, **named)
        except (RuntimeError, TypeError, IndexError) as error:
            given = ", ".join(str(tuple(each.shape) if torch.is_tensor(each) else each) for each in arguments)
            cause = str(error).partition("\n")[0].rstrip(".")
            raise InputError(
                f'{name} was called on "{self._observes}", with {given}, and failed: {cause}. '
                "Give as_policy the observes=, terms= and pool= that it was trained with."
            ) from error
        scores = result[0] if isinstance(result, tuple) else result
        if not torch.is_tensor(scores) or scores.numel() != shape.numel():
            found = (
                f"the shape {tuple(scores.shape)}"
                if torch.is_tensor(scores)
                else f"a {type(scores).__name__}"
            )
            raise InputError(
                f"{name} returned {found}. Return one score for each action: the shape {tuple(shape)}."
            )
        return scores.reshape(shape)
