from .scenario import Scenario as Scenario
from .scenario import load_scenario as load_scenario
