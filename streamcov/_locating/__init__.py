"""Where signals come from. Samples are pushed in; nothing here knows a file.

A `Request` becomes a `Plan`. The `Survey` turns samples into `snapshots`, and those into `CrossSpectra` for
each step. Their covariances make a `Field`, whose `peaks` on a search go through `detection` to become the
`track` and the `sources`.
"""
