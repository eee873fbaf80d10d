"""One complete sample's probabilities, in buffers that last from one sample to the next."""

import numpy as np

from .._kernels.alarms import gaussians
from .._kernels.layout import ANCHOR
from .._kernels.report import N_EFFECTIVE
from .._util.options import Options
from ._class_streams import Classes
from ._gaussians import plan_for

MOST_FEATURES = 32  # Past this, factorising for each prediction costs more than it saves.


def is_quick_for(options: Options) -> bool:
    return options.plain and not options.needs_m4


class QuickGaussians:
    """What `Gaussians` gives, for as long as the numbers of classes and of features are its `shape`."""

    def __init__(self, classes: Classes, shared: bool) -> None:
        self.shape = count, p = len(classes.engines), len(classes.features.names)
        self._classes, self._versions, options = classes, [0] * count, classes.options
        self._shares, self._means, self._n = np.empty(count), np.empty((count, p)), np.empty(count + 1)
        self._moments, self._table = np.empty((count + 1, 1, p, p)), np.empty((2, count))
        scales, shrunk = np.empty((3, max(p, ANCHOR)))[:, :p], np.empty((1 if shared else count, p, p))
        model = self._shares, self._means, self._n, self._moments, scales, shrunk, self._table
        self._samples, self._answer = self._moments.reshape(count + 1, -1), self._table[0]
        self._judge = gaussians.judge.prepared(plan_for(options), options.ddof, *model, then=(np.empty(p),))

    def probabilities(self, row: np.ndarray) -> list[float] | None:
        """None where the general way is needed."""
        for index, engine in enumerate(self._classes.engines.values()):
            if engine.options.pairwise:
                return None
            if engine.version != self._versions[index]:
                matrices, means, summaries = engine.required_store().read().outputs
                if not (count := summaries.item(0, N_EFFECTIVE)):
                    return None
                self._samples[index], self._means[index] = matrices[1], means
                self._n[index], self._versions[index] = max(count - engine.options.ddof, 0.0), engine.version
        self._shares[:] = self._classes.engine.required_store().read(matrices=False).outputs[1]
        return self._answer.tolist() if self._judge(row) else None
