"""One name, colour and line for each estimator, shared by the paper's figures and the demo's."""

from typing import Any

# The colours are Okabe and Ito's, which stay distinct under colour blindness.
_STYLES: dict[str, tuple[str, str, str]] = {
    "oracle": ("oracle", "black", ":"),
    "optimum": ("optimum", "black", ":"),
    "delay-and-sum": ("delay-and-sum", "#888888", "--"),
    "none": ("no shrinkage", "#CC79A7", "-"),
    "lw": ("LW", "#E69F00", "-"),
    "rblw": ("RBLW", "#56B4E9", "-."),
    "oas": ("OAS", "#0072B2", "-"),
    "auto": ("auto", "#D55E00", "--"),
    "default": ("Capon, default", "#D55E00", "-"),
    "robust": ("robust", "#009E73", "-"),
    "iterate 1": ("iterate 1", "#BBBBBB", "-"),
    "iterate 2": ("iterate 2", "#888888", "-"),
    "iterate 3": ("iterate 3", "#444444", "-"),
    "scikit-learn lw": ("scikit-learn LW", "#009E73", ":"),
    "scikit-learn oas": ("scikit-learn OAS", "#009E73", "--"),
    "river lw": ("river LW", "#CC79A7", ":"),
    "river oas": ("river OAS", "#CC79A7", "--"),
}


def label(name: str) -> str:
    return _STYLES[name][0]


def line(name: str) -> dict[str, Any]:
    """Keyword arguments for `Axes.plot`."""
    return dict(zip(("label", "color", "linestyle"), _STYLES[name], strict=True))
