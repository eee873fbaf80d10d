"""The experiments of Chen, Wiesel, Eldar and Hero (2010), rerun through this library's estimators."""
