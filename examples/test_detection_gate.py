"""A gate for a firmware team's CI: the build fails if detection gets worse.

pytest examples/test_detection_gate.py
"""

from pathlib import Path

import apnealab

DETECTOR = f"{Path(__file__).with_name('my_detector.py')}:MyDetector"


def detection():
    return apnealab.sweep(
        "breath-hold-test",
        device="thermocouple",
        detector=DETECTOR,
        vary={"room.temperature_c": [18, 26]},
        seeds=3,
        # A silent or blind detector meets none of the first three, whatever their limits.
        require=[
            "sensitivity >= 0.9",
            "precision >= 0.9",
            "strict_f1 >= 0.8",
            "dropped_samples == 0",
        ],
        workers=1,
    )


def test_apneas_are_found_in_a_cool_room_and_a_warm_one():
    detection().check()


if __name__ == "__main__":
    print(*detection().verdicts, sep="\n")
