"""Beamformers: weights as pure functions, and objects that renew them with every snapshot."""
