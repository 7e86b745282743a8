"""A proxy as the belief's mean: filling its gaps, and the further ways in which it can be wrong."""

from collections.abc import Callable
from functools import partial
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
# How a filled value's variance spreads over the kernels. Set on validation, with half of real proxies hidden.
_ALIKE = {"type": 0.25, "quarter_type": 0.25, "region_type": 0.25, "street": 0.3}
GAP_SHARES = {"gap_noise": 1.0, "gap_level": 0.15} | {f"gap_{name}": share for name, share in _ALIKE.items()}
MOST_GAP_NOISE = 0.8  # share of that variance
LEAST = 1e-3  # share of each variance that every hypothesis keeps, so that counts can raise it
ERROR_POWER = 0.35  # a proxy's relative error falls with this power of its volume. Set on validation.


class Filled(NamedTuple):
    """A proxy with a value on every segment. All are (N,)."""

    volumes: FloatArray
    deviation: FloatArray  # of each log that was filled in; 0 elsewhere
    lift: FloatArray  # from a zero's log to what its neighbours suggest; 0 elsewhere


class ProxyInputs(NamedTuple):
    logs: FloatArray  # (N,) q, around 0
    streets: Kernel  # the belief from the street file alone
    amplitude: Part  # k(i, j) = exp(-ERROR_POWER (q_i + q_j))


def _along(name: str, proxy: ProxyInputs) -> Part | None:
    """Errors that streets share where they are alike by this kernel of the prior."""
    part = proxy.streets.parts.get(name)
    return None if part is None else part * proxy.amplitude


_SHARED_ERRORS = (
    *("class_slope", "terms", "type", "region", "region_type", "quarter_type", "block"),
    *("street", "build", "name", "long_stroke", "same_trips", "noise", "minor_noise"),
)
PROXY_KERNELS: dict[str, Callable[[ProxyInputs], Part | None]] = {
    # The first two level off on busy streets, so that what quiet ones show is not extrapolated to motorways.
    "proxy_slope": lambda proxy: proxy.amplitude,
    "proxy_trust": lambda proxy: Linear((proxy.logs - proxy.streets.expected).clip(max=0)[:, None]),
    "proxy_curve": lambda proxy: Exponential(proxy.logs[:, None] / 2) * proxy.amplitude,
    **{f"proxy_{name}": partial(_along, name) for name in _SHARED_ERRORS},
}


def with_proxy(kernel: Kernel, streets: Streets, filled: Filled, settings: ProxySettings) -> ProxyKernel:
    """The belief before any count, from the street file's `kernel` and the proxy."""
    logs = np.log(filled.volumes + floor_of(filled.volumes[~streets.closed]))
    centred = logs - logs[~streets.closed].mean()
    inputs = ProxyInputs(centred, kernel, Linear(np.exp(-ERROR_POWER * centred)[:, None]))
    errors = {name: part for name in settings.variances if (part := PROXY_KERNELS[name](inputs)) is not None}
    parts = {**kernel.parts, **errors, **_gap_parts(kernel, filled)}
    street, error, gap = (
        np.array([each.get(name, 0.0) for name in parts])
        for each in (kernel.variances, settings.variances, GAP_SHARES | {"zero_lift": ZERO_SHARE_VARIANCE})
    )
    trusts, scales = settings.trusts[:, None], settings.scales[:, None]
    hypotheses = ((1 - trusts) ** 2 + LEAST) * street + (scales + LEAST) * error + (trusts**2 + LEAST) * gap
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
        volumes[gaps] = process.volumes_of(logs - (1 - ZERO_SHARE) * lift[gaps])
    return Filled(volumes, deviation, lift)


def _gap_parts(kernel: Kernel, filled: Filled) -> dict[str, Part]:
    """A filled value has its segment's own noise. The rest of its error is shared with like streets."""
    parts: dict[str, Part] = {}
    if (variance := filled.deviation**2).any():
        noise = np.minimum(kernel.noise(np.arange(len(variance))), MOST_GAP_NOISE * variance)
        parts["gap_noise"] = SameSegment(len(noise)) * Linear(np.sqrt(noise)[:, None])
        parts["gap_level"] = shared = Linear(np.sqrt(variance - noise)[:, None])
        parts |= {f"gap_{name}": shared * kernel.parts[name] for name in _ALIKE if name in kernel.parts}
    if filled.lift.any():
        parts["zero_lift"] = Linear(filled.lift[:, None])
    return parts
