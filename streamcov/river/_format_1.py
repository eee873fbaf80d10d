"""Classes that only pickles of format 1 name."""


class QuickDistance:
    """It held nothing."""
