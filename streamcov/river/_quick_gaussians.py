"""One complete sample's probabilities, in buffers that last from one sample to the next."""

import numpy as np

from .._kernels import gaussians
from .._kernels.layout import ANCHOR
from .._kernels.report import N_EFFECTIVE
from .._tracking.facade import engine_of
from ._classes import Classes
from ._gaussians import plan_for

_MOST_FEATURES = 32  # Past this, factorising for each prediction costs more than it saves.


class QuickGaussians:
    """What `Gaussians` gives, for as long as `key_of` the classes stays the same."""

    def __init__(self, classes: Classes, shared: bool) -> None:
        self.key, options = key_of(classes), classes.options
        count, p = len(classes.trackers), len(classes.features.names)
        states = [store and store.states for store in self.key]
        self._readers = [own.reader(matrices=index > 0) for index, own in enumerate(states) if own]
        self._usable = (
            len(self._readers) == count + 1 and p <= _MOST_FEATURES and options.plain and not options.needs_m4
        )
        if not self._usable:
            return
        self._engines = [engine_of(own) for own in classes.trackers.values()]
        self._versions, self._ddof = [0] * count, options.ddof
        self._priors, self._means, self._n = np.empty(count), np.empty((count, p)), np.empty(count + 1)
        self._moments, self._table = np.empty((count + 1, 1, p, p)), np.empty((1, count))
        scales, shrunk = np.empty((3, max(p, ANCHOR)))[:, :p], np.empty((1 if shared else count, p, p))
        costs, first = np.empty((count, 1)), (self._priors, self._means)
        self._fit = gaussians.fit.prepared(
            plan_for(options), options.ddof, *first, self._n, self._moments, scales, shrunk
        )
        self._judge = gaussians.judge.prepared(*first, scales, shrunk, costs, then=(np.empty(p),))
        self._posteriors = gaussians.posteriors.prepared(self._priors, costs, self._table)

    def probabilities(self, row: np.ndarray) -> list[float] | None:
        """None where the general way is needed."""
        if not self._usable:
            return None
        for index, engine in enumerate(self._engines):
            if engine.version != self._versions[index]:
                read, (matrices, means, summaries) = self._readers[index + 1]
                read()
                if engine.options.pairwise or not (count := summaries.item(0, N_EFFECTIVE)):
                    return None
                self._moments[index].flat, self._means[index] = matrices[1], means
                self._n[index], self._versions[index] = max(count - self._ddof, 0.0), engine.version
        read, (_, shares, _) = self._readers[0]
        read()
        np.maximum(shares[0], 1e-30, out=self._priors)
        self._fit()
        if not self._judge(row):
            return None
        self._posteriors()
        return self._table[0].tolist()


def key_of(classes: Classes) -> list:
    return [engine_of(own).store for own in (classes.labels, *classes.trackers.values())]
