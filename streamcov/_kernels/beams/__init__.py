"""Capon beams on a tracker's sums: `factorised` afresh each time, or by an `inverse` that is kept up."""
