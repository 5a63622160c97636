"""An apnea detector of your own, written as firmware would be: one sample at a time.

apnealab run breath-hold-test --detector examples/my_detector.py:MyDetector
"""

import math

import apnealab


class MyDetector(apnealab.SampleDetector):
    """Breathing is a swing of the airflow, and ten seconds with none is an apnea."""

    inputs = ("airflow",)
    outputs = ("events", "alarm")
    cycles_per_sample = 150
    ram_bytes = 24

    def start(self):
        self.smoothing = 1 / (60 * self.streams["airflow"].rate_hz)  # over about a minute
        self.count = 0
        self.mean = self.spread = 0.0
        self.low, self.high = math.inf, -math.inf
        self.breath_s = None
        self.is_ringing = False

    def sample(self, time_s, value):
        self.count += 1
        weight = max(self.smoothing, 1 / self.count)
        self.mean += weight * (value - self.mean)
        self.spread += weight * (abs(value - self.mean) - self.spread)
        self.low, self.high = min(self.low, value), max(self.high, value)

        pause_s = 0.0 if self.breath_s is None else time_s - self.breath_s
        if self.high - self.low > 1.5 * self.spread:
            if pause_s > 10:
                self.report(self.breath_s, pause_s)
            self.breath_s, self.low, self.high = time_s, value, value
        if self.is_ringing != (pause_s > 30):
            self.is_ringing = not self.is_ringing
            self.read_out("alarm", self.is_ringing)


if __name__ == "__main__":
    night = apnealab.run("breath-hold-test", device="thermocouple", detector=MyDetector)
    print(night.score, f"The processor's load is {night.firmware.load:.1%}.")
