"""The rule by which a beam's load comes down, shared by the kernels. `_beamforming.weights` has its twin.

A rule's load follows the loudest jammer, and buries a weaker one. A beam wants a load near the noise that it
lets through, which its own output power estimates once the degrees of freedom spent on it are allowed for.
"""

from .jit import inlined
from .lanes import Value, select
from .values import larger

MARGIN = 1.5
LEAST_FALL = 0.9
LEAST_LOAD = 1e-10  # As a share of the target. Noiseless data would go on for ever.
MOST_ROUNDS = 30


@inlined
def lowered(rho: Value, noise: Value, spent: Value) -> Value:
    """The next ρ, or `rho` itself to stop. `noise` is wᴴSw·aᴴT⁻¹a, and `spent` is df / n."""
    load = larger(MARGIN * noise / ((1.0 - spent) * (1.0 - spent)), LEAST_LOAD)
    return select((spent < 1.0) & (load * (1.0 - rho) < LEAST_FALL * rho), load / (1.0 + load), rho)
