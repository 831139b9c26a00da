"""The step between events and analyses."""

import awkward as ak

from hdsense.analysis.base import Plugin
from hdsense.analysis.events import Events
from hdsense.analysis.particles import flat, flat_momenta
from hdsense.histograms.model import DetectorNuisance


class Detector(Plugin):
    """Subclass, and return from `apply` the particles that are seen.

    Examples:
        >>> import hdsense
        >>> class Tracker(hdsense.Detector):
        ...     def apply(self, events):
        ...         return events.charged[events.charged.pt > 0.2]
        >>> events = hdsense.Events.from_particles([[(211, 1, 0, 0), (-211, 0.1, 0, 0)]])
        >>> Tracker().apply(events).pid.tolist()
        [[211]]
    """

    _shifted: tuple["Detector", ...] = ()
    """For each uncertain property, this detector with that property off by one error."""
    _nuisance: DetectorNuisance | None = None
    """Set on those shifted detectors."""

    def apply(self, events: Events) -> ak.Array:
        """Return lists with `pid`, `px`, `py`, `pz` and `E`. Draw from `events.random` alone."""
        raise NotImplementedError("it does not define apply")

    def _observe(self, events: Events) -> Events:
        # With the same random numbers, a small shift changes few particles and has little noise.
        unshifted = self._nuisance.detector if self._nuisance else self.name
        events._start_random_stream(f"detector {unshifted}")
        seen = self.apply(events)
        if not isinstance(seen, ak.Array) or len(seen) != len(events) or seen.ndim != 2:
            raise ValueError("apply must return one list of particles for each event")
        offsets, momenta = flat_momenta(seen)
        if not (abs(momenta) < float("inf")).all():
            raise ValueError("apply returned a NaN or infinite momentum")
        return Events(events._record.with_final_state(offsets, flat(seen.pid)[1], momenta))
