"""A detector of the user's own: the class to build on, its loading, and its errors."""

import inspect
import math
import sys
import traceback
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np

from apnealab.firmware_model.detectors.base import Detection, Detector, Findings, Stream
from apnealab.sim.errors import InputError, SimulationError, quote, suggest
from apnealab.sim.files import read_text
from apnealab.sim.parameters import Parameters
from apnealab.sim.signals import Samples

_LARGEST_SOURCE_BYTES = 10_000_000
_LARGEST_COST = 10**12


class SampleDetector(Detector):
    """A detector that takes one sample at a time, as firmware does.

    Write `sample`, and `start` if there is state to set up. Call `report` for an event and
    `read_out` for a reading.
    """

    def __init__(self, streams: Mapping[str, Stream], options: Parameters | None = None) -> None:
        super().__init__(streams, options)
        self.__time_s = 0.0
        self.__held = dict.fromkeys((*self.inputs[1:], *self.optional_inputs), math.nan)
        self.__events: list[Detection] = []
        self.__readings: dict[str, list[tuple[float, float]]] = {}
        self.start()

    def start(self) -> None:
        """Set up the state. It runs when the night begins, and after each reset."""

    @abstractmethod
    def sample(self, time_s: float, value: float, /) -> None:
        """Take a sample of the first input. With more inputs, add a parameter for each.

        It gets that input's latest value, or NaN if there is none.
        """

    def stop(self) -> None:
        """Report whatever is still open. It runs when the night ends, and before each reset."""

    def report(self, start_s: float, duration_s: float, kind: str = "apnea") -> None:
        """Report an event."""
        self.__events.append(Detection(float(start_s), float(duration_s), kind, self.__time_s))

    def read_out(self, name: str, value: float) -> None:
        """Give a reading such as `alarm` or `spo2`, which holds until the next."""
        self.__readings.setdefault(name, []).append((self.__time_s, float(value)))

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        first = samples[self.inputs[0]]
        columns = [first.values.tolist()]
        for role, held in self.__held.items():
            other = samples.get(role, Samples.empty())
            values = np.append(held, other.values)
            columns.append(values[other.times_s.searchsorted(first.times_s, "right")].tolist())
            self.__held[role] = values[-1]
        sample: Callable[..., None] = self.sample
        with blaming(type(self).__name__, lambda: f"at {self.__time_s:.3f} s", type(self)):
            for row in zip(first.times_s.tolist(), *columns, strict=True):
                self.__time_s = row[0]
                sample(*row)
        return self.__take_findings()

    def finish(self) -> Findings:
        self.stop()
        return self.__take_findings()

    def __take_findings(self) -> Findings:
        readings = {name: Samples(*np.array(pairs).T) for name, pairs in self.__readings.items()}
        found = Findings(tuple(self.__events), readings)
        self.__events, self.__readings = [], {}
        return found


class Guarded(Detector):
    """Stands in for a user's detector, checks what it returns, and says where it failed."""

    def __init__(
        self, kind: type[Detector], streams: Mapping[str, Stream], options: Parameters
    ) -> None:
        super().__init__(streams, options)
        self._kind = kind
        self._latest = "at 0 s"
        with blaming(kind.__name__, lambda: "as it started, at 0 s", kind):
            self._detector = kind(streams, options)

    def process(self, samples: Mapping[str, Samples]) -> Findings:
        if any(map(len, samples.values())):
            self._latest = during(samples)
        with blaming(self._kind.__name__, lambda: self._latest, self._kind):
            return _checked(self._detector.process(samples))

    def finish(self) -> Findings:
        with blaming(self._kind.__name__, lambda: f"after the samples {self._latest}", self._kind):
            return _checked(self._detector.finish())


def _checked(found: object) -> Findings:
    if not isinstance(found, Findings):
        raise TypeError(f"it must return Findings, not {quote(found)}")
    for event in found.events:
        if not (isinstance(event, Detection) and isinstance(event.kind, str)):
            raise TypeError(f"an event must be a Detection, not {quote(event)}")
        if not (math.isfinite(event.end_s + event.reported_s) and event.duration_s >= 0):
            raise ValueError(f"an event needs finite times and a length of 0 or more: {event}")
    for name, series in found.readings.items():
        if not isinstance(series, Samples):
            raise TypeError(f"the reading {quote(name)} must be Samples, not {quote(series)}")
    for name, figure in found.summary.items():
        if not isinstance(figure, int | float | str | None):
            raise TypeError(
                f"the figure {quote(name)} must be a float or text, not {quote(figure)}"
            )
    return found


def during(samples: Mapping[str, Samples]) -> str:
    """The stretch of time that a block covers, in words."""
    edges_s = [time_s for one in samples.values() if len(one) for time_s in one.times_s[[0, -1]]]
    return f"between {min(edges_s, default=0):.3f} s and {max(edges_s, default=0):.3f} s"


@contextmanager
def blaming(name: str, when: Callable[[], str], kind: type | None = None) -> Iterator[None]:
    """Turn a detector's exception into one message, with the last line that ran in its file."""
    try:
        yield
    except SimulationError:
        raise
    except (Exception, SystemExit) as error:
        place = _place(error, _file_of(kind)) if kind else ""
        raise SimulationError(
            f"Detector {name!r} failed {when()} of simulated time{place}: "
            f"{type(error).__name__}: {error}"
        ) from error


def _place(error: BaseException, file: str) -> str:
    lines = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file]
    return f", in {Path(file).name} line {lines[-1].lineno}" if lines else ""


def _file_of(kind: type) -> str:
    methods = (member for member in vars(kind).values() if inspect.isfunction(member))
    module_file = getattr(sys.modules.get(kind.__module__), "__file__", None) or "__main__.py"
    return next((method.__code__.co_filename for method in methods), module_file)


def names_a_file(kind: str) -> bool:
    return ".py:" in kind.lower() or kind.lower().endswith(".py") or c_file_in(kind) is not None


def c_file_in(kind: str) -> Path | None:
    """The file of `file.c`. Its one class has the file's name, which may follow a colon."""
    file, _, name = kind.rpartition(":")
    path = Path(file if name == Path(file).name else kind)
    return path if path.suffix.lower() == ".c" else None


def stored_name(kind: type[Detector] | str) -> str:
    """`file.py:Class` without the folder, which is how a stored run names the detector."""
    if isinstance(kind, str):
        return kind.replace("\\", "/").rpartition("/")[2]
    file = Path(_file_of(kind))
    return f"{file.name if file.suffix == '.py' else '__main__.py'}:{kind.__name__}"


def load_own(source: str) -> type[Detector]:
    """Run `file.py`, and return the class after the colon, or else the file's only detector."""
    file, _, name = source.rpartition(":") if ".py:" in source.lower() else (source, "", "")
    path = Path(file).absolute()
    text = read_text(Path(file), largest_bytes=_LARGEST_SOURCE_BYTES)
    module = ModuleType(f"apnealab_own_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    sys.path.append(str(path.parent))  # for the modules beside it
    try:
        exec(compile(text, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        problem = f"{type(error).__name__}: {error}"
        raise InputError(f"{file} failed to load{_place(error, str(path))}: {problem}") from error
    finally:
        sys.path.remove(str(path.parent))
    classes = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and (value.__module__ == module.__name__ or key == name)
    }
    detectors = [key for key, value in classes.items() if issubclass(value, Detector)]
    if not name and len(detectors) == 1:
        name = detectors[0]
    if name not in classes:
        raise InputError(f"{file} has no class {quote(name)}. {suggest(name, detectors)}")
    return checked_class(classes[name])


def checked_class(kind: type) -> type[Detector]:
    """The class, if it keeps the contract."""
    name = kind.__name__
    if not issubclass(kind, Detector):
        raise InputError(f"{name} must derive from apnealab.SampleDetector or apnealab.Detector.")
    if inspect.isabstract(kind):
        raise InputError(f"{name} lacks the method {min(kind.__abstractmethods__)!r}.")
    for attribute in ("inputs", "optional_inputs", "outputs"):
        names = getattr(kind, attribute, None)
        is_names = isinstance(names, tuple | list) and all(isinstance(n, str) for n in names)
        if not is_names or (attribute == "inputs" and not names):
            raise InputError(f'{name}.{attribute} must be a tuple of names, as in ("airflow",).')
    for attribute in ("cycles_per_sample", "ram_bytes"):
        cost = getattr(kind, attribute)
        if not (isinstance(cost, int | float) and 0 <= cost <= _LARGEST_COST):
            raise InputError(
                f"{name}.{attribute} must be a number from 0 to {_LARGEST_COST:.0e}, "
                f"not {quote(cost)}."
            )
    if not (isinstance(kind.Options, type) and issubclass(kind.Options, Parameters)):
        raise InputError(f"{name}.Options must derive from apnealab.Detector.Options.")
    return kind
