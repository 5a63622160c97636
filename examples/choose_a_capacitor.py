"""How large can the airflow low-pass capacitor get before apneas are scored wrongly?"""

import apnealab

for capacitor in ("1uF", "10uF", "100uF"):
    night = apnealab.run(
        "breath-hold-test", device="thermocouple", settings={"airflow.C1": capacitor}, seed=1
    )
    swing_v = night.signal("airflow.out", start_s=70, duration_s=30).values
    print(f"{capacitor:>6}: {swing_v.max() - swing_v.min():.2f} V p-p at the ADC, {night.score}")
