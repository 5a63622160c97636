"""The LED driver: currents that step when the interrupt routine really switches them."""

from collections.abc import Sequence

import numpy as np

from apnealab.firmware_model.spec import LedSpec
from apnealab.sim.signals import FloatArray, Samples


class LedDriver:
    """Ideal current sources with no rise time. All is dark until the first phase begins."""

    def __init__(self, spec: LedSpec) -> None:
        self.slots = range(len(spec.phases))
        self._levels_a = {
            colour: np.array([lit_a if phase == colour else 0.0 for phase in spec.phases])
            for colour, lit_a in (("red", spec.red_a), ("infrared", spec.infrared_a))
        }
        self._present_a = dict.fromkeys(self._levels_a, 0.0)

    def drive(self, start_s: float, switches_s: Sequence[FloatArray]) -> dict[str, Samples]:
        """Each LED's steps from `start_s` on, given the times at which each phase begins."""
        times_s = np.concatenate(switches_s)
        order = times_s.argsort()
        slots = np.repeat(self.slots, [len(times) for times in switches_s])[order]
        times_s = np.append(start_s, times_s[order])
        # A switch on the very start replaces the level that was carried over.
        first = int(len(times_s) > 1 and times_s[1] == start_s)
        steps = {}
        for colour, levels_a in self._levels_a.items():
            currents_a = np.append(self._present_a[colour], levels_a[slots])
            self._present_a[colour] = currents_a[-1]
            steps[colour] = Samples(times_s[first:], currents_a[first:], "A")
        return steps
