"""One person, drawn from a seed. The distributions are assumed, not fitted."""

import math
from dataclasses import dataclass

from apnealab.scenarios.scenario import Scenario
from apnealab.scenarios.traits import Sex
from apnealab.sim.randomness import random_stream

_WIDEST_DRAW_SD = 2.0


@dataclass(frozen=True, kw_only=True)
class Person:
    """A value for every one of a scenario's `Traits`, which say what each means."""

    age_years: float
    sex: Sex
    bmi: float
    breathing_rate_bpm: float
    tidal_volume_l: float
    lung_volume_l: float
    resting_sao2_percent: float
    circulation_delay_s: float
    heart_rate_bpm: float
    sinus_arrhythmia_percent: float
    reflex_strength: float
    perfusion_index_percent: float
    finger_transmission: float

    @property
    def ventilation_l_per_s(self) -> float:
        """Air breathed in at rest."""
        return self.tidal_volume_l * self.breathing_rate_bpm / 60


def draw_person(scenario: Scenario, *, seed: int) -> Person:
    """The scenario's patient. Each trait has its own stream: setting one redraws no other."""

    def trait(name: str, mean: float, deviation: float) -> float:
        given: float | None = getattr(scenario.patient, name)
        if given is not None:
            return given
        random = random_stream(seed, "person", name)
        while abs(score := random.standard_normal()) > _WIDEST_DRAW_SD:
            pass
        return float(f"{mean + deviation * score:.3g}")

    drawn_sex: Sex = "male" if random_stream(seed, "person", "sex").random() < 0.5 else "female"
    sex = scenario.patient.sex or drawn_sex
    male, awake = sex == "male", scenario.awake
    age = trait("age_years", 50, 12)
    bmi = trait("bmi", 28, 4)
    breathing_rate = trait("breathing_rate_bpm", *((15.5, 1.1) if awake else (14.5, 1.6)))
    tidal_volume = (6.2 if male else 5.4) * (1.15 if awake else 1.0) / breathing_rate
    lung_volume = (2.2 if male else 1.9) * (1.2 if awake else 1.0) * math.exp(-0.02 * (bmi - 28))
    saturation = (97.2 if awake else 96.2) - 0.02 * (age - 50) - 0.05 * (bmi - 28)
    heart_rate = (62 if male else 65) + (7 if awake else 0)
    arrhythmia = 6 * math.exp(-0.025 * (age - 50))
    return Person(
        age_years=age,
        sex=sex,
        bmi=bmi,
        breathing_rate_bpm=breathing_rate,
        tidal_volume_l=trait("tidal_volume_l", tidal_volume, 0.08 * tidal_volume),
        lung_volume_l=trait("lung_volume_l", lung_volume, 0.1 * lung_volume),
        resting_sao2_percent=trait("resting_sao2_percent", saturation, 0.5),
        circulation_delay_s=trait("circulation_delay_s", 18.5, 2.5),
        heart_rate_bpm=trait("heart_rate_bpm", heart_rate, 6),
        sinus_arrhythmia_percent=trait("sinus_arrhythmia_percent", arrhythmia, 0.25 * arrhythmia),
        reflex_strength=trait("reflex_strength", 1, 0.2),
        perfusion_index_percent=trait("perfusion_index_percent", 1, 0.17),
        finger_transmission=trait("finger_transmission", 1, 0.08),
    )
