"""What the mixture of memories keeps beside its lanes' sums. Every cell has a value for each lane."""

from ..compiler.jit import inlined
from ..lanes import Cells, at

# The first cells. SCALED is 1 in the lanes that follow volatility, and MARKET is their h. DEALT_BEFORE and
# DEALT_AFTER are the parts of the shares that are dealt out equally, before and after a sample judges them.
SHARES, RATES, SCALED, MARKET, DEALT_BEFORE, DEALT_AFTER, DECAYS, SCRATCH, RECORDS = range(9)

# Then comes a record for each channel, in which zeros stand for one that has never had a value. A mean takes
# two cells, for its real and imaginary parts. These are `volatility`'s averages and the weights behind them:
FAST, SLOW, FAST_WEIGHT, SLOW_WEIGHT, CENTRE_WEIGHT, CENTRE = range(6)
# WHOLE is 1 until the channel's first hole. From then on `holes` keeps the moments of the values that came.
WHOLE, TENURE, OWN_WEIGHT, OWN_PAIRS, OWN_SPREAD, OWN_MEAN = range(7, 13)
KEPT = 14
# The rest follows from those: the factor on a lane's row and column, and the channel's sample variance.
GAIN, VARIANCE, FIELDS = range(KEPT, KEPT + 3)


@inlined
def record_of(blend: Cells, channel: int) -> Cells:
    return at(blend, RECORDS + channel * FIELDS)
