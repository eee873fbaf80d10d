"""Where signals come from. Samples are pushed in; nothing here knows a file.

The model is a few waves plus noise, on an array that is a little rough. A `Request` becomes a `Plan`. The
`Survey` turns each step's samples into `Sums`, and fits `Wave`s to their `Bands`: by `narrowband` where all
bins share a steering vector, and by `wideband` elsewhere. `Paths` joins the steps' waves through time. The
same fit of the whole span checks the channels' `health`, and sharpens the `sources`.
"""
