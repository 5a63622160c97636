from .detectors.base import Stream as Stream
from .peripherals.base import Peripheral as Peripheral
from .peripherals.base import PeripheralModel as PeripheralModel
from .peripherals.base import SensorChip as SensorChip
from .peripherals.bus import Transfer as Transfer
