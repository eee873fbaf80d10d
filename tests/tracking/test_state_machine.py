"""Any sequence of operations leaves the tracker equal to a list of its samples."""

import copy
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import streamcov as sc

from ..support import MEMORIES, RULES, assert_close, batch

seeds = st.integers(0, 2**32)
counts = st.sampled_from([0, 1, 2, 5, 20, 300])


class TrackerAgainstAList(RuleBasedStateMachine):
    @initialize(
        memory=st.sampled_from(MEMORIES),
        shrinkage=st.sampled_from(RULES),
        center=st.booleans(),
        circular=st.booleans(),
        diagonal=st.booleans(),
    )
    def start(self, memory, diagonal, **options):
        options["target"] = "diagonal" if diagonal else "identity"
        self.memory, self.options = memory, options
        self.tracker, self.steps, self.dtype = sc.CovarianceTracker(**memory, **options), [], float

    def draw(self, seed, count):
        """Samples, weights and time steps, noted in the model."""
        rng = np.random.default_rng(seed)
        X = 3 + rng.standard_normal((count, 3))
        if count and rng.random() < 0.1:
            X, self.dtype = X + 1j * rng.standard_normal((count, 3)), complex
        weights = rng.choice([0, 0.5, 1, 1, 3], count)
        dt = rng.choice([0, 1, 2.5], count) if "forgetting" in self.memory else np.ones(count)
        self.steps += zip(X, weights, dt, strict=True)
        return X, weights, dt

    @rule(seed=seeds)
    def update(self, seed):
        X, weights, dt = self.draw(seed, 1)
        self.tracker.update(X[0], weights[0], dt=dt[0])

    @rule(seed=seeds, count=counts, method=st.sampled_from(["update_many", "scan"]))
    def block(self, seed, count, method):
        X, weights, dt = self.draw(seed, count)
        getattr(self.tracker, method)(X, weights, dt=dt)

    @rule(seed=seeds, count=counts)
    def merge(self, seed, count):
        (X, weights, dt), later = self.draw(seed, count), sc.CovarianceTracker(**self.memory, **self.options)
        later.update_many(X, weights, dt=dt)
        self.tracker.merge(later)

    @precondition(lambda self: self.steps and not self.memory)
    @rule(seed=seeds)
    def revert(self, seed):
        x, weight, _ = self.steps.pop(seed % len(self.steps))
        self.tracker.revert(x, weight)

    @rule(fault=st.sampled_from([np.nan, np.inf, 1e99, "text"]), good=counts)
    def invalid(self, fault, good):
        with pytest.raises((TypeError, ValueError)):
            self.tracker.update_many([[1, 2j, 3]] * good + [[1, fault, 3]])
        with pytest.raises((TypeError, ValueError)):
            self.tracker.update([fault, 2, 3])

    @rule()
    def save_and_load(self):
        with tempfile.TemporaryDirectory() as folder:
            self.tracker.save(Path(folder) / "state")
            self.tracker = sc.load(Path(folder) / "state")

    @rule()
    def clone(self):
        self.tracker = copy.deepcopy(self.tracker)

    @invariant()
    def equals_the_batch_answer(self):
        assert self.tracker.n == len(self.steps)
        X, weights, dt = map(np.array, zip(*self.steps, strict=True)) if self.steps else (None,) * 3
        if X is None or not weights[-self.memory.get("window", 0) :].any():
            with pytest.raises(sc.NotEnoughData):
                self.tracker.estimate()
            return
        expected = batch(X.astype(self.dtype), self.memory, weights, dt, **self.options)
        assert_close(self.tracker.covariance, expected.covariance)
        assert_close(self.tracker.mean, expected.mean)


TestTrackerAgainstAList = pytest.mark.slow(TrackerAgainstAList.TestCase)
TestTrackerAgainstAList.settings = settings(max_examples=100, stateful_step_count=25)
