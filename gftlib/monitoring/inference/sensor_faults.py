"""The doubts that each sensor's own readings raise, before any plume is fitted to them."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gftlib._common import DAY, HOUR, some
from gftlib.files import Series
from gftlib.files.health import Outage, outage_doubts, silences
from gftlib.monitoring.inference import settings
from gftlib.monitoring.inference.alarm import Signal, find_incidents
from gftlib.monitoring.inference.background import noise_in

Signals = Mapping[str, Signal]

# Policy: what is worth telling the user of.
_STRAIGHT = 1.5  # times a sensor's own scatter: readings this near a line have no plume's shape
_ASTRAY = 1.5  # times the noise: a line that ends this far out would soon raise an alarm
_FEWEST = 12  # readings: fewer may keep to a line by chance
_DULL = settings.TYPICAL_STRENGTH / 2  # mg/L: with such a limit, a sensor misses most plumes
_SWAP = 0.25  # of the distance between two levels: how near each sensor must come to the other's


def sensor_doubts(signals: Signals, sensors: Sequence[str]) -> list[str]:
    """Sentences on these signals, by node ID, gravest first. ``sensors`` should all be in service.

    With an incident, they are about the latest. With none they are about the whole log.
    """
    incidents = find_incidents(signals.values())
    onset = incidents[-1].onset if incidents else -np.inf
    since = onset - settings.LOOK_BACK
    faults = _swaps(signals, since)
    alarms = {node: s.alarms & (s.seconds >= onset) for node, s in signals.items()}
    alarmed = [node for node in signals if alarms[node].any()]
    lines = {node: _line(signal) for node, signal in signals.items()}
    plume = any(lines[node] is None for node in alarmed)
    for node, signal in signals.items():
        if fault := _drift(node, signal, lines[node], plume) or _too_low(node, signal, since):
            faults.setdefault(node, fault)
    doubts = []
    if alarmed and len(set(alarmed) - set(faults)) <= 1:
        what = "one reading of " if sum(map(np.sum, alarms.values())) == 1 else ""
        doubts.append(
            f"The alarm rests on {what}{_named(alarmed)} alone, and a fault there would look the "
            "same. Confirm it with a sample."
        )
    doubts += dict.fromkeys(faults.values())
    doubts += outage_doubts(_outages(signals, sensors, since))
    if spent := [node for node in alarmed if (signals[node].readings[alarms[node]] == 0).any()]:
        doubts.append(
            f"The readings of {_named(spent)} reach zero. Either that is a dropout, or the "
            "contaminant may be stronger than they can show."
        )
    if dull := [node for node, signal in signals.items() if signal.limit > _DULL]:
        doubts.append(
            f"The background of {_named(dull)} varies so much that a plume must pass up to "
            f"{max(signals[node].limit for node in dull):.3g} mg/L to show there."
        )
    return doubts


def out_of_service(signals: Signals, sensors: Sequence[str]) -> list[str]:
    """Those of these sensors that were silent or frozen for long enough to miss a plume."""
    return [node for node, spells in _outages(signals, sensors, -np.inf).items() if spells]


def _outages(signals: Signals, sensors: Sequence[str], since: float) -> dict[str, list[Outage]]:
    """A frozen spell leaves a gap in the signal, which is no silence besides."""
    times = {n: np.union1d(s.seconds, [run.end for run in s.frozen]) for n, s in signals.items()}
    spells = silences({node: Series(t, 0 * t, 0 * t) for node, t in times.items()}, sensors)
    for node, signal in signals.items():
        frozen = {run[:2] for run in signal.frozen}
        spells[node] = [*signal.frozen, *(s for s in spells.get(node, []) if s[:2] not in frozen)]
    return {node: [s for s in each if s.end > since] for node, each in spells.items()}


def _swaps(signals: Signals, since: float) -> dict[str, str]:
    """Two sensors, each of which has left its own level for the other's."""
    faults: dict[str, str] = {}
    for first, signal in signals.items():
        out = signal.seconds[(signal.alarms | signal.contrary) & (signal.seconds >= since)]
        if not len(out):
            continue
        levels = {  # for each sensor, its usual level and what it read in that time
            node: np.median([other.usual[during], other.readings[during]], axis=1)
            for node, other in signals.items()
            if (during := (out[0] <= other.seconds) & (other.seconds <= out[-1])).any()
        }
        for second in levels:
            apart = abs(levels[first][0] - levels[second][0])
            miss = np.abs(levels[first] - levels[second][::-1]).max()
            distinct = apart > signal.sway * abs(signal.gain)  # or drift might bring them together
            if not distinct or miss >= _SWAP * apart or {first, second} & faults.keys():
                continue
            faults[first] = faults[second] = (
                f"Sensors {first} and {second} seem to be swapped: each reads what the other "
                "usually does. Check their columns or tags."
            )
    return faults


def _line(signal: Signal) -> NDArray | None:
    """The two ends of a line that the last day's readings keep to, in mg/L from the usual level."""
    day = signal.seconds >= signal.seconds[-1] - DAY
    seconds, usual = signal.seconds[day], signal.usual[day][0]
    departures = (signal.readings[day] - usual) / signal.gain
    if len(seconds) < _FEWEST or np.ptp(seconds) < settings.BACKGROUND_TIME:
        return None
    line = np.polynomial.Polynomial.fit(seconds, departures, 1)(seconds)
    # Hours apart, a plume's own steps look like noise. But most readings then lie on one side.
    centred = abs(np.median(departures - line)) < np.hypot(np.median(signal.noise), signal.wander)
    scatter = np.hypot(noise_in(departures), signal.wander)
    return line[[0, -1]] if centred and np.std(departures - line) < _STRAIGHT * scatter else None


def _drift(node: str, signal: Signal, line: NDArray | None, plume: bool) -> str | None:
    """Where other sensors see a ``plume``, a faint rise may be the edge of that."""
    if line is None:
        return None
    first, last = line
    steady = abs(last - first) < abs(last) / 2
    least = settings.DETECTABLE if plume and last > 0 and not steady else _ASTRAY
    if abs(last) < signal.sway + least * np.median(signal.noise):
        return None
    what = "be offset: it reads a steady" if steady else "drift: it has moved to"
    side = "above" if last * signal.gain > 0 else "below"
    return (
        f"Sensor {node} seems to {what} {abs(last * signal.gain):.2g} {side} its background. "
        "Check its calibration."
    )


def _too_low(node: str, signal: Signal, since: float) -> str | None:
    if not len(seconds := signal.seconds[signal.contrary & (signal.seconds >= since)]):
        return None
    return (
        f"From {seconds[0] / HOUR:.4g} h, sensor {node} leaves its background on the side that "
        "the contaminant cannot take it to. Check the sensor, the background and the gain's sign."
    )


def _named(nodes: Sequence[str]) -> str:
    return f"sensor{'s' * (len(nodes) > 1)} {some(nodes, 20)}"
