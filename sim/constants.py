"""Physical constants."""

ELEMENTARY_CHARGE_C = 1.602176634e-19  # exact in the SI
BOLTZMANN_J_PER_K = 1.380649e-23  # exact in the SI
ROOM_K = 300.15  # the 27 °C that SPICE assumes
THERMAL_ENERGY_J = BOLTZMANN_J_PER_K * ROOM_K
ZERO_CELSIUS_K = 273.15
