"""The robust beamformer's kernels. A covariance flows through them in this order:

subspace → search → calibration → model or fallback → weights
"""
