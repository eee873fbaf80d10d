"""The search of `replay`, for a live loop."""

import dataclasses
import threading
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.arrays import Array, MeasuredArray
from .._arrays.gains import check_gains
from .._util.checkpoint import Saveable, Saved
from .._util.inputs import COMPLEX, REAL, as_positive, as_rows, finite_rows
from .._util.public import public
from .._util.tables import unwrap
from .descriptions import Event, Source, describe
from .plan import Cuts, Plan, Sampling
from .request import SEARCH_HELP, Request
from .survey import Conclusion, Survey

_SURELY_PLAIN = 1e60  # A block with less power than this has no sample that is too large.


@public(SEARCH_HELP, __name__)
class Finder(Saveable):
    """Finds sources in blocks of samples as they come. The answers do not depend on the blocks' sizes.

    Use it in a live loop; for a recording, `replay` is the same search. With a `frequency` the samples
    are complex baseband, and otherwise real. NaN marks a gap.

    sample_rate: in Hz.
    shrinkage: of the map that `replay` draws. It and `target` change no bearing.
    calibration: each channel's complex gain, which is divided out, or a file of gains or of a capture.

    >>> import streamcov as sc
    >>> ring, rng = sc.Array.circular(5, 0.12), np.random.default_rng(0)
    >>> draws = rng.normal(size=(9000, 12)).view(complex)
    >>> samples = draws[:, :1] * ring.steering(70, frequency=868e6, speed=3e8) + draws[:, 1:] / 10
    >>> finder = sc.DirectionFinder(ring, sample_rate=8000, frequency=868e6)
    >>> [(point.id, round(point.azimuth)) for point in finder.process(samples)]
    [(1, 70), (1, 70), (1, 70), (1, 70)]
    """

    _kind = "finder"

    def __init__(
        self,
        array: Array,
        *,
        sample_rate: float,
        speed: float | None = None,
        frequency: float | None = None,
        band: ArrayLike | None = None,
        slowness: float | None = None,
        step: float | None = None,
        calibration: Any = None,
        sky: bool = False,
        plane: float | None = None,
        extent: ArrayLike | None = None,
        elevation: float | None = None,
        resolution: float | None = None,
        max_sources: int = 4,
        frame: int | None = None,
        shrinkage: str | float = "oas",
        target: Literal["identity", "diagonal"] = "diagonal",
    ) -> None:
        search = {name: value for name, value in locals().items() if name in SEARCH_HELP}
        if not isinstance(array, Array):
            raise TypeError(f"array must be a streamcov.Array, not {type(array).__name__}")
        request = Request(**search, tracker_options={"shrinkage": shrinkage, "target": target})
        sampling = Sampling(array, as_positive(sample_rate, "sample_rate"), frequency is not None)
        self._survey, self._lock = Survey(Plan(request, sampling)), threading.RLock()
        self._gains = (
            None
            if calibration is None
            else check_gains(self._read_gains(calibration, len(array)), len(array), sampling.is_complex)
        )
        self._known: Conclusion | None = None

    def _read_gains(self, calibration: Any, channels: int) -> Any:
        """The search knows no files. The public class, which stands above the readers, takes those too."""
        return calibration

    def __repr__(self) -> str:
        plan = self._survey.plan
        return f"<DirectionFinder over {plan.search.name}, with {plan.channels} sensors>"

    def process(self, block: ArrayLike) -> list[Source]:
        """Take (samples, p). Returns the track's points for the steps that this block completes."""
        plan = self._survey.plan
        rows = as_rows(unwrap(block, "block").values, plan.channels, "block")
        if rows.dtype == COMPLEX and not plan.carrier:
            raise TypeError("block is complex; for baseband, give the carrier's `frequency`")
        rows = np.ascontiguousarray(rows, COMPLEX if plan.carrier else REAL)
        rows = rows if self._gains is None else rows * (1 / self._gains)
        if not abs(np.vdot(rows, rows)) < _SURELY_PLAIN:
            finite_rows(np.where(np.isfinite(rows), rows, 0), False, "block")
        with self._lock:
            self._known = None
            return [describe(point, plan.search) for point in self._survey.push(rows)]

    @property
    def active(self) -> list[Source]:
        """The point of every source in the latest finished step, strongest first."""
        with self._lock:
            return [describe(point, self._survey.plan.search) for point in self._survey.active]

    @property
    def sources(self) -> list[Source]:
        """Of all the samples so far, as `replay` gives them."""
        return self._told("sources")

    @property
    def events(self) -> list[Event]:
        """The arrivals so far. The last ones may still grow."""
        return self._told("events")

    @property
    def faulty(self) -> list[str]:
        """The names of the channels that disagree with the rest. `warnings` has the reasons."""
        return self._told("faulty")

    @property
    def warnings(self) -> list[str]:
        """Why the answers may be wrong."""
        return self._told("warnings")

    def _told(self, name: str) -> list[Any]:
        with self._lock:
            self._known = self._known or self._survey.as_if_finished().conclude()
            return list(getattr(self._known, name))

    def _export(self) -> Saved:
        with self._lock:
            plan = self._survey.plan
            request = dataclasses.asdict(plan.request)
            settings = {name: request[name] for name in SEARCH_HELP} | request["tracker_options"]
            settings |= {"sample_rate": plan.rate, "calibration": self._gains}
            array = plan.array
            where = (
                {"table": list(array.table)}
                if isinstance(array, MeasuredArray)
                else {"positions": array.positions}
            )
            return {
                "settings": settings,
                "cuts": list(plan.cuts),
                "names": array.names,
                **where,
            }, self._survey.export()

    def _restore(self, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
        array = (
            MeasuredArray(*meta["table"])
            if "table" in meta
            else Array(meta["positions"], names=meta["names"])
        )
        Finder.__init__(self, array, **meta["settings"])
        plan = self._survey.plan
        self._survey = Survey(Plan(plan.request, plan.sampling, Cuts(*meta["cuts"])))
        self._survey.restore(arrays)
