"""Tracking: the engine and its stores, the tracker and the bank on top, and the two-pass answer.

These precautions keep the streamed answer equal to the batch one:

- A level far above the spread: the mean is two doubles, and is moved from the heavier side.
- A sample leaves its rounding in a window: a second, add-only set of sums takes over once in each length.
- A spike, a fade or a heavy weight leaves a window: it is summed again when a sum of weights, a channel's
  energy or a fourth-order sum falls under 1e-4 of its peak.
- One dominant weight: (Σw)² − Σw² is accumulated as products of pairs.
- Nearly white data: T2 − T1²/p is computed as ‖S − (T1/p)·I‖².
- Very large or small data: ρ is computed in units where the target is I.
- Long silence in exponential memory: before the sums turn denormal, they are zeroed once T1 is under 1e-140,
  and a channel's once its variance is under 1e-170 (1e-140 with a target for each channel).
- A long run of zero weights: the decay is held back until the next weighted sample.
- `revert` leaves a channel constant: an energy under 1e-13 of its peak is zeroed.
"""
