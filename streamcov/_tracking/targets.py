"""The diagonal of the shrinkage target, in numpy.

The automatic target pools the variances v as far as their differences could be chance, after James and Stein
(1961), on logarithms. A channel far from the others keeps its own, as in Efron and Morris (1972):

    e = log v − median(log v)          σ² = what chance gives to one log v, with the excess kurtosis k
    h = e, clipped at ±3.5σ            u  = 1 within ±3.5σ, falling to 0 at ±7σ
    b = min(1, σ²·(1.1·(p − 1) + 1.8·√(p − 1)) / ‖h − mean h‖²)²
    t = v·exp(−b·u·e), scaled so that the mean of v/t is 1

Medians and quartiles take the lower neighbour. Channels that do not vary take no part.
"""

import numpy as np

from .._util.options import Options
from .._util.rules import CROWD, MOST_OVER_QUARTILE, chance, gaussian_m4, log_variance


def targets_of(variances: np.ndarray, options: Options, n: float, parts: int, k: float = 0.0) -> np.ndarray:
    """With 0 for a channel that takes no part in the rule. `parts` is 2 for complex samples."""
    if not options.diagonal:
        return np.full(len(variances), variances.mean())
    if not (options.pooled and n > 0 and (p := np.count_nonzero(varying := variances > 0)) > 1):
        return variances
    logs, variance = np.log(variances[varying]), log_variance(n, k, parts)
    e, reach = logs - np.quantile(logs, 0.5, method="lower"), CROWD * np.sqrt(variance)
    seen, allowed = p * e.clip(-reach, reach).var(), variance * chance(p, np.sqrt(p - 1))
    ratios = np.exp((allowed / max(seen, allowed)) ** 2 * (2 - abs(e) / reach).clip(0, 1) * e)
    targets = np.zeros(len(variances))
    targets[varying] = variances[varying] / ratios * ratios.mean()
    return targets


def with_constants(targets: np.ndarray, options: Options, n: float) -> np.ndarray:
    """The automatic target keeps the estimate invertible: a constant channel counts as having moved once."""
    if not (options.pooled and targets.any()):
        return targets
    return np.where(targets > 0, targets, targets[targets > 0].min() / (n + 1))


def kurtosis(deviations: np.ndarray, shares: np.ndarray, n: float, circular: bool) -> float:
    """k, by which the fourth moment exceeds a Gaussian's. The sample covariance is Σ share·d·dᴴ.

    The joint figure sees tails that few samples hide from any one channel, but in unequal units it is the
    largest channel's alone. So k is at least the mean of the channels' own, and their upper quartile caps it.
    """
    variances = shares @ abs(deviations) ** 2
    if not (varying := variances > 0).any():
        return 0.0
    deviations, roots = deviations[shares > 0][:, varying], np.sqrt(shares[shares > 0])[:, None]
    circular = circular and np.iscomplexobj(deviations)
    units = roots * deviations / np.sqrt(variances[varying])
    t2 = 1.0 if circular else (1 + abs(np.sum(units**2, axis=0)) ** 2) / 2
    own = np.sum((abs(units) ** 2 / roots) ** 2, axis=0) / gaussian_m4(n, 1.0, t2, circular) - 1
    cap = max(MOST_OVER_QUARTILE * np.quantile(own, 0.75, method="lower"), 0.0)

    units = np.ascontiguousarray(roots * deviations / np.sqrt(variances.sum()))
    units = units if circular else units.view(float)
    gram = units.conj().T @ units if len(units) > units.shape[1] else units @ units.conj().T
    m4 = np.sum((np.sum(abs(units) ** 2, axis=1) / roots[:, 0]) ** 2)
    joint = m4 / gaussian_m4(n, 1.0, np.vdot(gram, gram).real, circular) - 1
    return float(min(max(joint, np.minimum(own, cap).mean(), 0.0), cap))
