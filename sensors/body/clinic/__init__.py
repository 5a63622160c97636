"""A sleep-clinic patient, whose respiratory events arise from the airway and the chemoreflex."""
