"""A minimum-variance portfolio of ten stocks, rebalanced daily from the last 20 days.

The portfolio with the least variance whose weights sum to 1 is a Capon beam for a steering vector of ones.
Twenty days are too few for the sample covariance of ten stocks, and shrinkage makes up for it.
"""

import numpy as np
import pandas as pd
from river import datasets

import streamcov as sc

WINDOW = 20
TRADING_DAYS = 252


def volatility(returns: np.ndarray, shrinkage: str | float) -> float:
    """The back-test's annual volatility, over the days that had a full window behind them."""
    # With a_priori, a day's weights have seen only the days before it.
    portfolio = sc.CaponBeamformer(
        np.ones(returns.shape[1]), a_priori=True, window=WINDOW, shrinkage=shrinkage
    )
    daily = portfolio.update_many(returns)[WINDOW:]
    return float(daily.std(ddof=1) * np.sqrt(TRADING_DAYS))


def main() -> None:
    returns = pd.DataFrame(x for x, _ in datasets.SP500Stocks()).to_numpy()  # In per cent.
    print(f"Annual volatility over {len(returns) - WINDOW:,} days")
    for label, shrinkage in [("sample covariance", "none"), ("equal weights", 1.0), ("OAS shrinkage", "oas")]:
        print(f"{label:>18}: {volatility(returns, shrinkage):.2f}%")


if __name__ == "__main__":
    main()
