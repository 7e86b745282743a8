"""The street graph and the features that come from it."""

import numpy as np
import pandas as pd
import scipy.sparse
import shapely
from scipy.sparse.csgraph import connected_components

from sensorplace.arrays import FloatArray
from sensorplace.cities.network.cache import cached_arrays
from sensorplace.cities.network.links import find_links, sharing
from sensorplace.storage import digest

NETWORK_FEATURES = ("degree", "betweenness", "closeness", "clustering")
NETWORK_SHARE = 0.5  # lines are a network when their largest connected part holds this share of them
EXACT_UP_TO = 10_000  # segments; larger networks get centralities from a sample of sources
SAMPLED_SOURCES = 1_000


def find_network(shapes: np.ndarray) -> scipy.sparse.csr_array | None:
    """Which segments share a junction, or None for points and for lines that mostly stand alone."""
    if (shapely.get_dimensions(shapes) != 1).any():
        return None
    links = find_links(shapes)
    adjacency = sharing(np.repeat(links.segment, 2), links.nodes.ravel(), len(shapes))
    largest = np.bincount(connected_components(adjacency, directed=False)[1]).max()
    return adjacency if largest >= max(2, NETWORK_SHARE * len(shapes)) else None


def network_features(adjacency: scipy.sparse.csr_array) -> pd.DataFrame:
    degree = np.diff(adjacency.indptr).astype(float)
    closed_walks = (adjacency @ adjacency).multiply(adjacency).sum(axis=1)
    sample = SAMPLED_SOURCES if len(degree) > EXACT_UP_TO else None
    betweenness, closeness = cached_arrays(
        "centralities-v2",
        (adjacency.indptr, adjacency.indices, sample),
        lambda: list(centralities(adjacency, sample)),
    )
    columns = degree, betweenness, closeness, closed_walks / np.maximum(degree * (degree - 1), 1)
    return pd.DataFrame(dict(zip(NETWORK_FEATURES, columns, strict=True)))


def centralities(adjacency: scipy.sparse.csr_array, sample: int | None = None) -> FloatArray:
    """Betweenness and closeness, shape (2, N), with a path's length counted in segments.

    Both are scaled as networkx scales them: in a network of several parts, closeness shrinks with
    the share of segments that can be reached. With `sample`, paths start from that many segments only.
    """
    from sensorplace.cities.network.brandes import brandes

    n = adjacency.shape[0]
    sources = np.arange(n)
    if sample is not None:
        sources = np.argsort([digest(source) for source in range(n)])[:sample]
    through, distance, reached = brandes(
        adjacency.indptr.astype(np.int32), adjacency.indices.astype(np.int32), sources
    )
    others = np.maximum(len(sources) - np.isin(np.arange(n), sources), 1)
    betweenness = through / (others * max(n - 2, 1))
    closeness = reached / np.maximum(distance, 1) * reached / others
    # Single precision, so that segments which are equal by symmetry tie exactly.
    return np.array([betweenness, closeness], dtype=np.float32)
