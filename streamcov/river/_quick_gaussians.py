"""One complete sample's probabilities, in buffers that last from one sample to the next."""

import numpy as np

from .._kernels.alarms import gaussians
from .._kernels.layout import ANCHOR
from .._kernels.report import N_EFFECTIVE
from .._tracking.facade import engine_of
from ._class_streams import Classes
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
        self._means, self._n = np.empty((count, p)), np.empty(count + 1)
        self._moments, table = np.empty((count + 1, 1, p, p)), np.empty((2, count))
        scales, shrunk = np.empty((3, max(p, ANCHOR)))[:, :p], np.empty((1 if shared else count, p, p))
        self._read_shares, (_, shares, _) = self._readers[0]
        model = shares[0], self._means, self._n, self._moments, scales, shrunk
        self._judge = gaussians.judge.prepared(
            plan_for(options), options.ddof, *model, table, then=(np.empty(p),)
        )
        self._answer, self._samples = table[0], self._moments.reshape(count + 1, -1)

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
                self._samples[index], self._means[index] = matrices[1], means
                self._n[index], self._versions[index] = max(count - self._ddof, 0.0), engine.version
        self._read_shares()
        return self._answer.tolist() if self._judge(row) else None


def key_of(classes: Classes) -> list:
    return [engine_of(own).store for own in (classes.labels, *classes.trackers.values())]
