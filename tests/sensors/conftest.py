from types import SimpleNamespace

import pytest

from apnealab.sensors.body.patient import Patient
from apnealab.sim import Samples, Signal
from apnealab.sim.spans import blocks


def _steps_in(steps, span):
    """As the firmware hands them over: the step in force at the start, then those in the span."""
    return steps.between(steps.times_s[steps.times_s <= span.start_s][-1], span.end_s)


def _live(scenario, *, seed=1, block_s=120, replay=None, sensor=None, rate_hz=100, leds=None):
    patient = Patient(scenario, seed=seed, replay=replay)
    stage = sensor and sensor.start(
        name="probe", rate_hz=rate_hz, seed=seed, scenario=scenario, person=patient.person
    )
    parts = []
    for span in blocks(scenario.duration_s, block_s):
        body = patient.advance(span)
        names = ("airflow", "effort", "chest", "sao2", "motion", "beats")
        part = {name: getattr(body, name).between(span.start_s, span.end_s) for name in names}
        if stage:
            drive = {colour: _steps_in(steps, span) for colour, steps in (leds or {}).items()}
            signals = stage.process(body, drive)
            assert list(signals) == list(stage.labels)
            part |= {f"sensed_{key}": signal for key, signal in signals.items()}
            part["output"] = list(signals.values())[-1]
        parts.append(part)
    whole = {
        name: (Samples if name == "beats" else Signal).join([part[name] for part in parts])
        for name in parts[0]
    }
    return SimpleNamespace(person=patient.person, events=patient.events, **whole)


@pytest.fixture(scope="session")
def live():
    """Take a patient, and perhaps a sensor, through a scenario; the blocks come back joined."""
    return _live
