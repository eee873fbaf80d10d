"""Where the signals in a recording came from, and what they were.

A `Request` becomes a `Plan`. The `survey` takes samples through the `transform` into a `Summary` for each
step. Their covariances make a `Field`, whose `peaks` on a search go through `detection` to become the
`track` and the `sources`. A `Job` does this for a file and `live` for a stream; both can write a `beam`.
"""

from .api import replay

__all__ = ["replay"]
