"""Compare nights by the room, as the chest wearable's phone does.

The room changes the number of events only because `room.affects_apnea` is set. That dependence
was seen in three patients, which proves no law.
"""

import apnealab

ROOMS = [(25, 70, 440), (22, 70, 440), (18, 70, 440), (25, 40, 440), (25, 70, 560)]

print("As the device read them:\n   °C    %   ppm   REI   true REI")
kept = {}
for temperature_c, humidity_percent, co2_ppm in ROOMS:
    room = {
        "room.affects_apnea": True,
        "room.temperature_c": temperature_c,
        "room.humidity_percent": humidity_percent,
        "room.co2_ppm": co2_ppm,
    }
    night = apnealab.run("central", device="chest", duration="1h", settings=room | kept)
    summary = night.summary
    kept = {"detector.breathing_rate_bpm": summary["breathing_rate_bpm"]}  # learnt only once
    row = "{room_temperature_c:5.0f}{room_humidity_percent:5.0f}{room_co2_ppm:6.0f}{clock_ahi:6.0f}"
    print(row.format_map(summary), f"{night.true_rei:10.0f}")
