"""One complete sample's probabilities, in buffers that last from one sample to the next."""

import numpy as np

from .._kernels.alarms import gaussians
from .._kernels.layout import ANCHOR
from ._class_streams import Classes
from ._gaussians import plan_for

_MOST_FEATURES = 32  # Past this, factorising for each prediction costs more than it saves.


class QuickGaussians:
    """What `Gaussians` gives, for as long as the numbers of classes and of features are its `shape`."""

    def __init__(self, classes: Classes, shared: bool) -> None:
        self.shape = count, p = len(classes.engines), len(classes.features.names)
        self._classes, self._versions, options = classes, [0] * count, classes.options
        self._shares, self._means, self._n = np.empty(count), np.empty((count, p)), np.empty(count + 1)
        self._moments, self._table = np.empty((count + 1, 1, p, p)), np.empty((2, count))
        scales, shrunk = np.empty((3, max(p, ANCHOR)))[:, :p], np.empty((1 if shared else count, p, p))
        model = self._shares, self._means, self._n, self._moments, scales, shrunk, self._table
        self._judge = gaussians.judge.prepared(plan_for(options), options.ddof, *model, then=(np.empty(p),))

    @staticmethod
    def suits(classes: Classes) -> bool:
        options = classes.options
        return options.plain and not options.needs_m4 and 0 < len(classes.features.names) <= _MOST_FEATURES

    def probabilities(self, row: np.ndarray) -> list[float] | None:
        """None where the general way is needed."""
        for index, engine in enumerate(self._classes.engines.values()):
            if engine.options.pairwise:
                return None
            if engine.version != self._versions[index]:
                both, summary = engine.matrices()
                if not summary.n_effective:
                    return None
                self._moments[index], self._means[index] = both[1], summary.mean
                self._n[index] = max(summary.n_effective - engine.options.ddof, 0.0)
                self._versions[index] = engine.version
        self._shares[:] = self._classes.engine.summary().mean
        return self._table[0].tolist() if self._judge(row) else None
