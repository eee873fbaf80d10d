"""Compiled code. Each formula is written once, over values that are one double or eight (see `lanes`)."""
