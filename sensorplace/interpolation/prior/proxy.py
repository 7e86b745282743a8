"""A proxy as the belief's mean: filling its gaps, and the further ways in which it can be wrong."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sensorplace.arrays import FloatArray
from sensorplace.cities import Streets
from sensorplace.interpolation.prior.covariance import Kernel
from sensorplace.interpolation.prior.kernels import Exponential, Linear, Part, SameSegment
from sensorplace.interpolation.prior.process import GaussianProcess
from sensorplace.interpolation.prior.temporal import floor_of
from sensorplace.interpolation.prior.trust import ProxyKernel, ProxySettings

NEIGHBOURS = 250  # values of the proxy from which a gap is filled
# A zero may be a rounded or withheld figure, a link that a model left unloaded, or a blank. It stands this
# share of the way, in logs, to what its neighbours suggest, until counts on such streets say otherwise.
ZERO_SHARE, ZERO_SHARE_VARIANCE = 0.4, 0.1
GAP_SHARES = {"gap_level": 0.2, "gap_type": 0.2, "gap_quarter": 0.2, "gap_noise": 0.6}  # of its variance
TINY_VARIANCE = 1e-9


class Filled(NamedTuple):
    """A proxy with a value on every segment. All are (N,)."""

    volumes: FloatArray
    deviation: FloatArray  # of each log that was filled in; 0 elsewhere
    lift: FloatArray  # from a zero's log to what its neighbours suggest; 0 elsewhere


class ProxyInputs(NamedTuple):
    logs: FloatArray  # (N,) q, around 0
    without: FloatArray  # (N,) m


PROXY_KERNELS: dict[str, Callable[[ProxyInputs], Part]] = {
    "proxy_slope": lambda proxy: Linear(proxy.logs[:, None]),
    "proxy_trust": lambda proxy: Linear((proxy.logs - proxy.without)[:, None]),
    "proxy_curve": lambda proxy: Exponential(proxy.logs[:, None] / 2),
    "small_proxy_noise": lambda proxy: (
        SameSegment(len(proxy.logs)) * Linear(np.exp(-proxy.logs[:, None] / 2))
    ),
}


def with_proxy(kernel: Kernel, streets: Streets, filled: Filled, settings: ProxySettings) -> ProxyKernel:
    """The belief before any count, from the street file's `kernel` and the proxy."""
    logs = np.log(filled.volumes + floor_of(filled.volumes[~streets.closed]))
    inputs = ProxyInputs(logs - logs[~streets.closed].mean(), kernel.expected)
    own = {name: make(inputs) for name, make in PROXY_KERNELS.items() if name in settings.variances}
    parts = {**kernel.parts, **own, **_gap_parts(kernel, filled)}
    street, error, gap = (
        np.array([each.get(name, 0.0) for name in parts])
        for each in (kernel.variances, settings.variances, GAP_SHARES | {"zero_lift": ZERO_SHARE_VARIANCE})
    )
    trusts, scales = settings.trusts[:, None], settings.scales[:, None]
    hypotheses = (1 - trusts) ** 2 * street + scales * error + trusts**2 * gap + TINY_VARIANCE
    start = ProxyKernel(
        parts,
        {},
        logs,
        kernel.layout,
        filled.volumes,
        kernel.expected,
        settings,
        hypotheses,
        settings.chances,
    )
    return start.weighed(settings.chances, logs)


def fill_gaps(kernel: Kernel, streets: Streets) -> Filled:
    """Kriging: the values above zero are read as counts, from which the street file's belief has the rest."""
    proxy = np.asarray(streets.proxy, float)
    known, gaps = np.flatnonzero(proxy > 0), np.flatnonzero(~(proxy > 0))
    volumes, deviation, lift = proxy.copy(), np.zeros(len(proxy)), np.zeros(len(proxy))
    if len(gaps):
        process = GaussianProcess(
            kernel, streets.positions, known, volumes[known], np.zeros(len(known)), NEIGHBOURS
        )
        logs, variance = process.predict(gaps, spread=True)
        deviation[gaps] = np.sqrt(variance)
        lift[gaps] = (logs - np.log(process.floor)).clip(0) * (proxy[gaps] == 0)
        volumes[gaps] = (np.exp(logs - (1 - ZERO_SHARE) * lift[gaps]) - process.floor).clip(0)
    return Filled(volumes, deviation, lift)


def _gap_parts(kernel: Kernel, filled: Filled) -> dict[str, Part]:
    """Filled values err together, most of all on streets of one kind, and each on its own."""
    parts: dict[str, Part] = {}
    if filled.deviation.any():
        parts["gap_level"] = gap = Linear(filled.deviation[:, None])
        parts["gap_noise"] = SameSegment(len(filled.deviation)) * gap
        for name, alike in (("gap_type", "type"), ("gap_quarter", "quarter_type")):
            if alike in kernel.parts:
                parts[name] = gap * kernel.parts[alike]
    if filled.lift.any():
        parts["zero_lift"] = Linear(filled.lift[:, None])
    return parts
