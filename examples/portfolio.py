"""A minimum-variance portfolio of ten stocks, rebalanced daily, with short positions and no trading costs.

The portfolio with the least variance whose weights sum to 1 is a Capon beam for a steering vector of ones.
Twenty days are too few for the sample covariance of ten stocks, and shrinkage makes up for it.
"""

import numpy as np
from river import datasets

from streamcov.river import Beamformer

WINDOW = 20
TRADING_DAYS = 252


def volatility(portfolio: Beamformer) -> float:
    """The back-test's annual volatility in per cent, over the days that had a full window behind them."""
    earned = []
    for returns, _ in datasets.SP500Stocks():
        earned.append(portfolio.transform_one(returns)["beam"])  # With weights that have not seen this day.
        portfolio.learn_one(returns)
    return float(np.std(earned[WINDOW:], ddof=1) * np.sqrt(TRADING_DAYS))


def main() -> None:
    portfolios = {
        "sample covariance of 20 days": Beamformer(shrinkage="none", window=WINDOW),
        "equal weights": Beamformer(shrinkage=1.0),
        "OAS estimate of 20 days": Beamformer(window=WINDOW),
        "a memory that chooses itself": Beamformer(halflife="auto"),
    }
    print("Annual volatility")
    for label, portfolio in portfolios.items():
        print(f"{label:>28}: {volatility(portfolio):.2f}%")


if __name__ == "__main__":
    main()
