"""What a polling task sees of a reading. The clock is 1 kHz, so a cycle is a millisecond."""

import numpy as np

from apnealab.firmware_model.detectors.base import Findings
from apnealab.firmware_model.scheduler.polling import PollingTask
from apnealab.firmware_model.scheduler.schedule import Jobs
from apnealab.sim.signals import Samples

FINDINGS = {"meter": Findings(readings={"spo2": Samples([0.5, 4.5], [97.0, 88.0])})}


def jobs(released, ended):
    return Jobs(np.array(released), np.array(ended), np.array(ended), np.empty(0, np.int64))


def polled_each_second(*, second_sample_done=4510):
    task = PollingTask("send", {"meter": ["read"]}, clock_hz=1000.0)
    polls = np.arange(1000, 7000, 1000)
    task.record(
        {"send": jobs(polls - 10, polls), "read": jobs([500, 4500], [510, second_sample_done])}
    )
    return task


def test_a_reading_holds_until_the_next():
    assert polled_each_second().latest("spo2", FINDINGS, []).tolist() == [97, 97, 97, 97, 88, 88]


def test_a_reset_forgets_the_readings_from_before_it():
    seen = polled_each_second().latest("spo2", FINDINGS, [2.5])
    np.testing.assert_array_equal(seen, [97, 97, np.nan, np.nan, 88, 88])


def test_each_poll_goes_by_the_latest_reset_before_it():
    seen = polled_each_second().latest("spo2", FINDINGS, [1.5, 5.5])
    np.testing.assert_array_equal(seen, [97, np.nan, np.nan, np.nan, 88, np.nan])


def test_a_reading_is_not_seen_until_its_sample_has_been_processed():
    seen = polled_each_second(second_sample_done=5200).latest("spo2", FINDINGS, [])
    assert seen.tolist() == [97, 97, 97, 97, 97, 88]
