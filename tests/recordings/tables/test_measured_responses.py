import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from apnealab.recordings import read_recording, read_response
from apnealab.sim import ApnealabWarning, InputError

POLAR = "Freq.\tV(out)\n1.0e+01\t(2.0e+01dB,-1.0e+01°)\n1.0e+03\t(-2.0e+01dB,-9.0e+01°)\n"


@pytest.mark.parametrize(
    ("text", "phase_deg"),
    [
        (POLAR, [-10, -90]),
        ("Freq.\tV(a,b)\n1.0e+01\t1.0e+01,0.0e+00\n1.0e+03\t0.0e+00,-1.0e-01\n", [0, -90]),
        (
            "#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)\n"
            "1,10.0,0.2,20.0,-10.0\n2,1000.0,0.2,-20.0,270.0\n",
            [-10, -90],
        ),
        (
            "#Digilent WaveForms Network Analyzer - Bode\n#Start: 10 Hz\n\nFrequency (Hz),"
            "Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (deg)\n"
            "10,0.01,20,-10\n1000,0.02,-20,-90\n",
            [-10, -90],
        ),
        ("f (kHz);gain_dB;phase (rad)\n1;-20;-1,5707963268\n0,01;20;0\n", [0, -90]),
        ("Lab 3\n\nf/Hz  Vin (mVpp)  Vout (Vpp)\n10  200  2\n1000  500  0.05\n", None),
        ("freq,Vin,Vout\n10 Hz,100 mV,1 V\n1k,,10mV\n", None),
        ("Frequency (Hz),Vout/Vin\n10,10\n1000,0.1\n", None),
        ("frequency_hz\tgain (V/V)\n10\t10\n1 kHz\t0.1\n", None),
    ],
)
def test_responses_as_instruments_and_people_write_them(saved, text, phase_deg):
    response = read_response(saved(text))
    assert_allclose([response.frequency_hz, response.gain], [[10, 1000], [10, 0.1]])
    if phase_deg is None:
        assert response.phase_deg is None
    else:
        assert_allclose(response.phase_deg, phase_deg)
    with pytest.raises(InputError, match="frequency response"):
        read_recording(saved(text))


def test_one_of_several_steps_must_be_named(saved):
    path = saved(
        "Freq.\tV(out)\nStep Information: R=1K  (Step: 1/2)\n1e+01\t(0e+00dB,0e+00°)\n"
        "Step Information: R=2K  (Step: 2/2)\n1e+01\t(2e+01dB,0e+00°)\n"
    )
    with pytest.raises(InputError, match=r"2 traces: V\(out\) R=1K"):
        read_response(path)
    assert_allclose(read_response(f"{path}:v(out) r=2k").gain, [10])


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("f (Hz),gain\n10,10\n", "taken as V/V"),
        ("f,gain (dB)\n10,20\n", "taken as hertz"),
        ("f (Hz),gain (dB)\n10,20\n20,\n", "line 3"),
        (POLAR[:-9], "truncated"),
    ],
)
def test_what_is_assumed_about_a_response_is_told(saved, text, warning):
    with pytest.warns(ApnealabWarning, match=warning):
        assert_allclose(read_response(saved(text)).gain, [10])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("f (Hz),gain\n10,0\n20,-3\n", "line 3.*decibels"),
        ("f (Hz),Vout (V)\n10,1\n20,0.5\n", "both input and output"),
        ("f (Hz),Vin (Vrms),Vout (Vpp)\n10,1,2\n", "not measured alike"),
        ("f (Hz),gain (dB),phase\n10,0,-1.2\n", "degrees or radians"),
        ("f (Hz),gain (dB)\n10,0\n1M,-3\n", "line 3.*ambiguous"),
        ("t_s,flow\n0,1\n1,2\n", "no column for the frequency"),
    ],
)
def test_a_response_that_could_mean_two_things_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_response(saved(text))


SCRAPS = [
    "10",
    "1k",
    "-3",
    "0",
    "1e300",
    ",",
    "\t",
    "\n",
    "(1e+00dB,2e+00°)",
    "mV",
    "Step Information:",
]


@given(
    st.sampled_from([POLAR, "f (Hz),gain (dB),phase (deg)\n", "f,Vin,Vout\n1,2,3\n"]),
    st.lists(st.sampled_from(SCRAPS), max_size=15),
)
def test_any_response_is_in_order_or_refused(survives, head, scraps):
    if response := survives(read_response, head + "".join(scraps)):
        assert (np.diff(response.frequency_hz) >= 0).all()
        assert (response.gain >= 0).all()
