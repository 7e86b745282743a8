"""How well a proxy agrees with the counts: its factor, and what three ways to use it miss."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sensorplace.arrays import FloatArray
from sensorplace.interpolation.prior.trust import ProxyKernel
from sensorplace.planning.evidence import Evidence

METHODS = ("raw", "factor", "calibrated")
FEWEST_SITES = 5  # with a proxy, for a verdict on it
USELESS_TRUST = 0.3  # below it, the counts say that the proxy more likely tells nothing
GOOD_GEH = 5  # modellers ask that 85% of hourly volumes stay below it


@dataclass(frozen=True, eq=False)
class Calibration:
    """A proxy against the counts. Each site is estimated from the other sites.

    Segments that repeat one measurement, such as a site's two carriageways, are left out together.

    Attributes:
        factor: the sum of the counts over the sum of the proxy at their sites. NaN if that sum is zero.
        low, high: its 80% interval. NaN with fewer than two sites.
        trust: the proxy's share in the belief's mean, from 0 to 1.
        useful: whether the counts bear the proxy out. None with fewer than 5 sites.
        sites: segment_id, count, and a column for each method: `raw` (the proxy as it is), `factor` (the
            proxy times the other sites' factor) and `calibrated` (the prior's estimate).
        scores: by method, `mae`, `rmse_percent` and, for hourly counts, `geh_under_5`: a share of the sites.
        correction: (N,) each segment's estimate over its proxy times `factor`. NaN without a proxy.
    """

    factor: float
    low: float
    high: float
    trust: float
    useful: bool | None
    sites: pd.DataFrame
    scores: pd.DataFrame
    correction: FloatArray


def calibration_of(evidence: Evidence) -> Calibration | None:
    """For the city's proxy, if it has one. Counts are means over time, or annual averages."""
    city, process, profile = evidence.city, evidence.model.process, evidence.model.profile
    proxy = city.streets.proxy
    if proxy is None or not isinstance(process.adapted, ProxyKernel):
        return None
    known = ~np.isnan(proxy[profile.sensors])
    rows, counts = profile.sensors[known], profile.volumes[known]
    raw = np.asarray(proxy[rows], float)
    _, site = np.unique(process.groups[known], return_inverse=True)
    others = _ratio(counts.sum() - np.bincount(site, counts), raw.sum() - np.bincount(site, raw))
    calibrated = process.volumes_of(process.left_out()[0][known])
    columns = dict(zip(METHODS, (raw, others[site] * raw, calibrated), strict=True))
    sites = pd.DataFrame({"segment_id": city.streets.ids[rows], "count": counts, **columns})
    factor, trust = float(_ratio(counts.sum(), raw.sum())), process.adapted.trust
    scaled = np.where(city.streets.closed, np.nan, factor * proxy)
    return Calibration(
        factor,
        *_jackknife(factor, others),
        trust=trust,
        useful=trust >= USELESS_TRUST if len(others) >= FEWEST_SITES else None,
        sites=sites,
        scores=_scores(sites, hourly=city.minutes == 60),
        correction=_ratio(process.volumes_of(evidence.predicted[0]), scaled),
    )


def _jackknife(factor: float, others: FloatArray) -> tuple[float, float]:
    """factor exp(-+ t s), with s^2 = (n - 1) var(log of the n factors that leave one site out)."""
    if len(others) < 2 or not (others > 0).all():
        return np.nan, np.nan
    half = stdtrit(len(others) - 1, 0.9) * np.sqrt((len(others) - 1) * np.log(others).var())
    return float(factor * np.exp(-half)), float(factor * np.exp(half))


def _scores(sites: pd.DataFrame, hourly: bool) -> pd.DataFrame:
    """For estimates M of counts C: %RMSE = 100 sqrt(mean (M - C)^2) / mean C, and
    GEH^2 = 2 (M - C)^2 / (M + C).
    """
    estimates, counts = sites[list(METHODS)], sites["count"]
    misses = estimates.sub(counts, axis=0)
    scores = {
        "mae": misses.abs().mean(),
        "rmse_percent": 100 * (misses**2).mean() ** 0.5 / (counts.mean() or np.nan),
    }
    if hourly:
        good = 2 * misses**2 < GOOD_GEH**2 * estimates.add(counts, axis=0)
        scores["geh_under_5"] = (good | (misses == 0)).astype(float).where(misses.notna()).mean()
    return pd.DataFrame(scores).rename_axis("method")


def _ratio(above: FloatArray | float, below: FloatArray | float) -> FloatArray:
    return np.asarray(above / np.where(np.greater(below, 0), below, np.nan))
