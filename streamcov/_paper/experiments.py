"""Runs every experiment, and reduces its trials to means with standard errors, ready for JSON."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..simulate import paper_scene
from .models import CovarianceModel
from .peers import installed_peers
from .trials import Batch, array_trials, covariance_trials, peer_trials

SIZES = tuple(range(6, 31, 2))
FEWER_SIZES = (6, 12, 20, 30)
SNAPSHOTS = tuple(range(10, 61, 5))
CORRELATIONS = (0.1, 0.5, 0.9)

PAPER_MODELS = (
    *(CovarianceModel("ar1", r) for r in CORRELATIONS),
    *(CovarianceModel("fbm", h) for h in (0.6, 0.7, 0.8)),
)
ITERATED_MODEL = CovarianceModel("ar1", 0.5)
TABLE_MODEL = CovarianceModel("fbm", 0.9)
ADDED_MODELS = (
    *(CovarianceModel("ar1", r, tails=tails) for tails in (8, 5) for r in CORRELATIONS),
    *(CovarianceModel("ar1", r, unknown_mean=True) for r in CORRELATIONS),
)
# Table 1 as printed: squared error and ρ.
PRINTED = {
    "oracle": (428.9972, 0.2675),
    "oas": (475.2691, 0.3043),
    "rblw": (472.8206, 0.2856),
    "lw": (475.5840, 0.2867),
}

_BATCH = 100
# The peers take milliseconds for each estimate, so they see only the first of each batch's trials.
_PEER_TRIALS = 2
EXPERIMENTS = len(PAPER_MODELS) + len(ADDED_MODELS) + 2

Result = dict[str, Any]
Advance = Callable[[float], None]


def run_all(trials: int, seed: int, advance: Advance) -> Result:
    """`advance` is told of each finished trial, `trials` for each of the EXPERIMENTS."""
    streams = iter(np.random.default_rng(seed).spawn(EXPERIMENTS))
    return {
        "trials": trials,
        "seed": seed,
        "models": [run_model(model, SIZES, trials, next(streams), advance) for model in PAPER_MODELS],
        "table_1": run_model(TABLE_MODEL, (20,), trials, next(streams), advance) | {"printed": PRINTED},
        "added_models": [
            run_model(model, FEWER_SIZES, trials, next(streams), advance) for model in ADDED_MODELS
        ],
        "array": run_array(trials, next(streams), advance),
    }


def run_model(
    model: CovarianceModel, sizes: Sequence[int], trials: int, rng: np.random.Generator, advance: Advance
) -> Result:
    peers = installed_peers() if model in ADDED_MODELS else {}

    def batch(count: int) -> Batch:
        X = model.draw(count, sizes[-1], rng)
        ours = covariance_trials(model, X, sizes, iterates=model == ITERATED_MODEL)
        return ours | peer_trials(model, X[:_PEER_TRIALS], sizes, peers)

    return dataclasses.asdict(model) | {"n": list(sizes), "estimators": _average(batch, trials, advance)}


def run_array(trials: int, rng: np.random.Generator, advance: Advance) -> Result:
    scene, estimators = paper_scene(), {}
    for name, mean in _average(lambda count: array_trials(count, SNAPSHOTS, rng), trials, advance).items():
        ratio = np.array(mean["sinr"])
        estimators[name] = {
            "trials": trials,
            "sinr_db": (10 * np.log10(ratio)).tolist(),
            "sinr_db_se": (10 / math.log(10) * np.array(mean["sinr_se"]) / ratio).tolist(),
        }
    limits = {"optimum_db": float(scene.optimum), "delay_and_sum_db": float(scene.sinr(scene.steering[0]))}
    return {"n": list(SNAPSHOTS), **limits, "estimators": estimators}


def worst_auto_ratio(results: Result) -> float:
    """The highest ratio, over all models and sizes, of "auto"'s error to the best published rule's."""
    runs = [run["estimators"] for run in (*results["models"], results["table_1"], *results["added_models"])]
    best = [np.min([run[rule]["error"] for rule in ("lw", "rblw", "oas")], axis=0) for run in runs]
    return max(float(np.max(run["auto"]["error"] / least)) for run, least in zip(runs, best, strict=True))


def _average(batch: Callable[[int], Batch], trials: int, advance: Advance) -> Result:
    batches = []
    for start in range(0, trials, _BATCH):
        count = min(_BATCH, trials - start)
        batches.append(batch(count))
        advance(count)
    means: Result = {name: {} for name in batches[0]}
    for name, mean in means.items():
        for quantity in batches[0][name]:
            values = np.concatenate([each[name][quantity] for each in batches])
            mean["trials"], mean[quantity] = len(values), values.mean(axis=0).tolist()
            mean[f"{quantity}_se"] = (values.std(axis=0, ddof=1) / math.sqrt(len(values))).tolist()
    return means
