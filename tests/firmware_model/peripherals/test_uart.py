import numpy as np
import pytest

from apnealab.firmware_model.faults import TimedFault


def test_a_lost_link_drops_frames_and_the_phone_notices(run_firmware):
    spec = {"uart": {"latency_s": "40ms", "silence_alarm_s": 5}}
    uart = run_firmware(spec, 30, faults=[TimedFault("link-loss", 10.5, 20.5)]).result.uart
    assert (uart.frames_sent, uart.frames_dropped) == (30, 10)
    assert len(uart.phone.readings["alarm"]) == 20
    assert uart.phone.alarms_s == (pytest.approx(10 + 0.04 + 5, abs=0.003),)


def test_random_dropouts_take_their_share_of_the_frames(run_firmware):
    uart = run_firmware(
        {"uart": {"dropouts_per_hour": 360, "dropout_s": 2}}, 20_000, volts={}
    ).result.uart
    assert uart.frames_dropped / uart.frames_sent == pytest.approx(1 - np.exp(-0.2), rel=0.1)
