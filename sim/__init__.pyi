from .errors import ApnealabError as ApnealabError
from .errors import ApnealabWarning as ApnealabWarning
from .errors import InputError as InputError
from .errors import SimulationError as SimulationError
from .events import Event as Event
from .quantities import parse_quantity as parse_quantity
from .signals import Samples as Samples
from .signals import Signal as Signal
