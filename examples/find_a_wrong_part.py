"""A filter built with 22 kΩ where 2.2 kΩ belongs, found from its frequency response alone."""

import shutil

import numpy as np

import apnealab

hertz = np.geomspace(0.3, 60, 24)
engine = "ngspice" if shutil.which("ngspice") else "fast"
built = apnealab.bode("oximeter-filter", hertz, settings={"R1": "22k"}, engine=engine)
readings = built.gain * np.random.default_rng(1).normal(1, 0.01, len(hertz))

result = apnealab.fit("oximeter-filter", dict(zip(hertz, readings, strict=True)))
print(result.verdict)
for name, estimate in (result.suspects | result.products).items():
    print(f"{name}: {estimate.low:.3g} to {estimate.high:.3g} {estimate.unit}")
