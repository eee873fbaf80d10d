"""The rule by which a beam's load comes down.

A rule's load follows the loudest jammer, and buries a weaker one. A beam wants a load near the noise that it
lets through, which its own output power estimates once the degrees of freedom spent on it are allowed for.
"""

from .jit import inlined
from .lanes import Mask, Value, select
from .values import larger

MARGIN = 1.5
LEAST_FALL = 0.9
LEAST_LOAD = 1e-10  # As a share of the target. Noiseless data would go on for ever.
MOST_ROUNDS = 30
# A weaker jammer near the look direction holds the descent up, as if it were signal. So where something far
# louder than the output set the load, a much lower one is tried, and kept if it is plainly better.
LOUDER = 10.0
PROBE = 0.001
_LEAST_RELIEF = 0.1
_MOST_NOISE_GAIN = 20.0  # Cancelling a signal that is a little off takes longer weights than this.


@inlined
def lowered(rho: Value, noise: Value, spent: Value) -> Value:
    """The next ρ, or `rho` itself to stop. `noise` is wᴴSw·aᴴT⁻¹a, and `spent` is df / n."""
    load = larger(MARGIN * noise / ((1.0 - spent) * (1.0 - spent)), LEAST_LOAD)
    return select((spent < 1.0) & (load * (1.0 - rho) < LEAST_FALL * rho), load / (1.0 + load), rho)


@inlined
def relieves(rho: Value, noise: Value, spent: Value, noise_gain: Value) -> Mask:
    """Whether to go on from the probe at PROBE·ρ, which gave the rest. `noise_gain` is wᴴTw·aᴴT⁻¹a."""
    low = MARGIN * noise < _LEAST_RELIEF * rho * (1.0 - spent) * (1.0 - spent)
    return low & (spent < 1.0) & (noise_gain < _MOST_NOISE_GAIN) & (PROBE * rho > LEAST_LOAD)
