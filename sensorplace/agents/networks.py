"""The two Q-networks. Both map (batch, actions, inputs) to one Q-value an action."""

import torch
from torch import nn

from sensorplace.agents.settings import TrainingSettings
from sensorplace.errors import InputError
from sensorplace.plugins import load_plugin


def _two_layers(inputs: int, width: int, dropout: float, outputs: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(inputs, width),
        nn.ReLU(),
        nn.Dropout(dropout),
        nn.Linear(width, width),
        nn.ReLU(),
        nn.Dropout(dropout),
        nn.Linear(width, outputs),
    )


class SharedNetwork(nn.Module):
    """The same two layers for each candidate, so that one set of weights fits any city."""

    def __init__(self, terms: int, width: int, dropout: float) -> None:
        super().__init__()
        self.layers = _two_layers(terms, width, dropout, 1)

    def forward(self, terms: torch.Tensor) -> torch.Tensor:
        return torch.squeeze(self.layers(terms), -1)


class FlatNetwork(nn.Module):
    """The study's network: two layers on the whole state [b, vec(X')], with one output a segment.

    X' never changes, so it is kept here once and not in replay. `forward` takes b alone.
    """

    vectors: torch.Tensor

    def __init__(self, vectors: torch.Tensor, width: int, dropout: float) -> None:
        super().__init__()
        self.register_buffer("vectors", vectors.contiguous())
        # Without the scale, the many weights on X' would together swamp each update.
        self._scale = vectors.numel() ** -0.5
        self.on_vectors = nn.Linear(vectors.numel(), width, bias=False)
        self.layers = _two_layers(len(vectors), width, dropout, len(vectors))

    def forward(self, chosen: torch.Tensor, vectors: torch.Tensor | None = None) -> torch.Tensor:
        vectors = self.vectors if vectors is None else vectors
        first = self.layers[0](chosen.squeeze(-1)) + self._scale * self.on_vectors(vectors.flatten(-2))
        return torch.as_tensor(self.layers[1:](first))

    def on_state(self, state: torch.Tensor) -> torch.Tensor:
        """The same from (batch, segments, d' + 1): X', with b as the last column."""
        return self.forward(state[..., -1:], state[..., :-1])


def make_network(settings: TrainingSettings, terms: int, vectors: torch.Tensor | None = None) -> nn.Module:
    """A fresh network. A user's own is built as `Name(terms)` and gets the whole pool."""
    if settings.network == "shared":
        return SharedNetwork(terms, settings.width, settings.dropout)
    if settings.network == "flat" and vectors is not None:
        return FlatNetwork(vectors, settings.width, settings.dropout)
    custom = load_plugin(settings.network)
    remedy = "It must be a torch.nn.Module, built as Name(terms), that maps (B, C, terms) to (B, C)."
    if not (isinstance(custom, type) and issubclass(custom, nn.Module)):
        raise InputError(f'"{settings.network}" is no network. {remedy}')
    try:
        network = custom(terms)
        shape = tuple(network.eval()(torch.zeros(2, 3, terms)).shape)
    except (TypeError, RuntimeError) as error:
        raise InputError(f'"{settings.network}" fails ({error}). {remedy}') from error
    if shape != (2, 3):
        raise InputError(f'"{settings.network}" maps the shape {(2, 3, terms)} to {shape}. {remedy}')
    return network
