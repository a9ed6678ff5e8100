"""The operator as seen by sources whose strength changes on a grid of time bins.

``Pulses`` carries doses forward. Its solves drop faint values as they go, which keeps them sparse;
:func:`gftlib.simulate` drops nothing.

``Responses`` say what each reading owes to each source and bin, by transposed solves. A plume that
has passed a tank owes a little to very many bins, so small weights cannot be dropped: they are
gathered until they reach a grain. The sum over any run of bins is then right to within one grain.
"""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gftlib.water.epanet import STAGNANT
from gftlib.water.hydraulics import Hydraulics, quality_steps
from gftlib.water.injections import outflows
from gftlib.water.transport.operator import assemble, report_slots

QUALITY_STEP = 300  # s
BIN_BITS = 8  # so there are at most 256 bins
BIN_MASK = (1 << BIN_BITS) - 1
_USUAL_BIN = 600  # s
_THREAD = threading.local()


def bin_width(times: NDArray) -> int:
    """The length of a bin, s: 10 minutes, or less in a run of under a day with shorter steps.

    Where such bins would not last the run, they widen, but never past the step.
    """
    step, duration = int(times[1]), int(times[-1])
    lasting = _USUAL_BIN * -(-duration // (_USUAL_BIN * (BIN_MASK + 1)))
    return min(max(step, -(-duration // 144)), max(_USUAL_BIN, min(step, lasting)))


class Pulses:
    """The operator of one hydraulic solution. Its last bin runs on to the end, however far."""

    def __init__(self, hydraulics: Hydraulics, decay_per_day: float = 0.0) -> None:
        from gftlib.water.transport.sweeps import Triangle

        transport = assemble(hydraulics, QUALITY_STEP, decay_per_day / 86400, every_step=True)
        bounds, rows, weights = transport.columns
        self.hydraulics, self.times, self.edges = hydraulics, hydraulics.times, transport.edges
        self.inlets, self.probes = transport.inlets, transport.probes
        self.shape = self.probes.shape[1], len(self.times)  # of a field
        self.width = bin_width(self.times)
        self.middles = (self.edges[:-1] + self.edges[1:]) / 2  # of the quality steps, s
        self.bins = (self.middles // self.width).astype(np.int64).clip(max=BIN_MASK)  # of each step
        self.bin_count = min(int(-(-self.times[-1] // self.width)), BIN_MASK + 1)
        reported = self.probes[np.searchsorted(self.edges, self.times)]
        slots = report_slots(reported, np.arange(self.shape[0]), len(bounds) - 1)
        self.triangle = Triangle(bounds, rows, weights, slots)

    @property
    def nbytes(self) -> int:
        """The memory that it holds."""
        return sum(part.nbytes for part in (*self.triangle, self.inlets, self.probes))

    def unknowns(self, rows: NDArray, seconds: NDArray) -> NDArray:
        """For readings at these rows and times, the unknowns of the quality steps they fall in."""
        return self.probes[np.searchsorted(self.edges, seconds), rows]

    def step_outflows(self, rows: NDArray) -> NDArray:
        """Quality steps × rows: the flow out of each node, ft³/s; 0 where it stands."""
        _, periods = quality_steps(self.hydraulics.periods.starts, QUALITY_STEP)
        flows = outflows(self.hydraulics, rows)[periods]
        return flows * (flows > STAGNANT)

    def outflows(self, rows: NDArray) -> NDArray:
        """Rows × bins: the mean of those flows in each bin."""
        lengths = (self.bins == np.arange(self.bin_count)[:, None]) * np.diff(self.edges)
        means = lengths @ self.step_outflows(rows)
        means /= lengths.sum(axis=1, keepdims=True).clip(1)
        return (means * (means > STAGNANT)).T.astype(np.float32)

    def spread(self, nodes: NDArray, doses: NDArray, floor: float) -> tuple[NDArray, NDArray]:
        """The field of ``doses`` (nodes × bins, mg/L, of either sign) at the rows ``nodes``.

        Returns the places in the flat nodes × steps field that pass ``floor``, and their values.
        """
        return self.carry(nodes, doses[:, self.bins], floor)

    def carry(self, nodes: NDArray, doses: NDArray, floor: float) -> tuple[NDArray, NDArray]:
        """The same for doses of nodes × quality steps."""
        from gftlib.water.transport.sweeps import spread

        inlets = self.inlets[:, nodes].T
        amounts = doses * (inlets >= 0)
        entering = amounts != 0
        values, marks = _workspace(len(self.triangle.slots))
        size = self.shape[0] * self.shape[1]
        sources = inlets[entering], amounts[entering].astype(float)
        return spread(self.triangle, *sources, float(floor), size, values, marks)


def _workspace(size: int) -> tuple[NDArray, NDArray]:
    """This thread's work space. Clearing a new one would take longer than most solves."""
    if len(getattr(_THREAD, "values", ())) < size:
        _THREAD.values, _THREAD.marks = np.zeros(size), np.zeros(size // 64 + 1, np.uint64)
    return _THREAD.values, _THREAD.marks[: size // 64 + 1]


class Responses(NamedTuple):
    """What the readings would be with 1 mg/L in each time bin at each source.

    Source s has the rows ``bounds[s]`` to ``bounds[s + 1]``, one for each reading that it reaches,
    in rising order. Row r has the entries ``spans[r]`` to ``spans[r + 1]``.
    """

    bounds: NDArray
    readings: NDArray  # of each row
    spans: NDArray
    bins: NDArray  # of each entry
    values: NDArray  # likewise

    def of_source(self, source: int) -> tuple[NDArray, NDArray, NDArray, NDArray]:
        """The readings and spans of one source's rows, and the entries of all."""
        first, end = self.bounds[source : source + 2].tolist()
        return self.readings[first:end], self.spans[first : end + 1], self.bins, self.values

    def matrix(self, source: int, bins: int, chosen: NDArray) -> tuple[NDArray, NDArray]:
        """The chosen readings that a source can reach, and its responses: those readings × bins."""
        from gftlib.water.transport import tracing

        readings, spans, entry_bins, values = self.of_source(source)
        kept = chosen[readings]
        matrix = np.zeros((kept.sum(), bins), np.float32)
        tracing.add(np.where(kept, kept.cumsum() - 1, -1), spans, entry_bins, values, matrix)
        return readings[kept].astype(int), matrix


def trace_back(pulses: Pulses, rows: NDArray, seconds: NDArray, sources: NDArray) -> Responses:
    """The responses of readings, taken at these rows and times, to the rows ``sources``."""
    from gftlib.water.transport import sweeps, tracing

    bounds, columns, weights = sweeps.transpose(*pulses.triangle[:3])
    slots = np.full(len(bounds), -1, np.int32)  # an inlet of -1 finds the spare one
    slots[pulses.inlets[:, sources]] = np.arange(len(sources)) << BIN_BITS | pulses.bins[:, None]
    matrix = bounds, columns, weights.astype(np.float32)
    return tracing.trace(matrix, slots, pulses.unknowns(rows, seconds), len(sources))


def mean_responses(parts: Sequence[Responses], readings: int) -> Responses:
    """The mean of several draws' responses, to half a grain."""
    from gftlib.water.transport import tracing

    return tracing.merge(parts, readings)


def predict(parts: Sequence[Responses], source: int, chosen: NDArray, doses: NDArray) -> NDArray:
    """What doses at one source would read in each draw: doses × draws × chosen readings.

    ``doses`` is draws × bins × doses, mg/L. ``chosen`` is True or False for each reading.
    """
    from gftlib.water.transport import tracing

    rows = np.where(chosen, chosen.cumsum() - 1, -1).astype(np.int32)
    predicted = np.zeros((len(parts), chosen.sum(), doses.shape[2]), np.float32)
    live = np.abs(doses).sum(axis=0).sum(axis=1) > 0
    for part, dosed, out in zip(parts, doses, predicted, strict=True):
        tracing.apply(*part.of_source(source), rows, dosed, live, out)
    return predicted.transpose(2, 0, 1).copy()
