"""Readies objects for a run: opens checkpoints and old pickles, and compiles ahead."""
