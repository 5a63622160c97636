"""What a worker is sent, and what it does with it."""

import hashlib
import json
import pickle
import sys
import tempfile
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Self

import cloudpickle

from apnealab.campaigns.measures import Row, failure, night_row
from apnealab.chain.loop import simulate_together
from apnealab.chain.setup import Setup
from apnealab.devices.device import Device
from apnealab.firmware_model.detectors.base import Detector
from apnealab.firmware_model.detectors.spec import (
    DetectorLike,
    DetectorSpec,
    detector_spec,
    trusting,
)
from apnealab.scenarios.scenario import Scenario
from apnealab.sim.errors import ApnealabError, InputError, SimulationError

RELEASE = version("apnealab")


@dataclass(frozen=True)
class Run:
    """One night of one variant. The scenario and the device are JSON that needs no other file."""

    scenario: str
    device: str
    seed: int
    engine: str


@dataclass(frozen=True)
class OwnDetector:
    """The user's detector on its way to a worker: its file's text, or else the pickled class."""

    name: str
    """As the device's table has it."""
    content: bytes
    file: Path | None = None
    class_name: str = ""

    @classmethod
    def pack(cls, name: str, kind: type[Detector], given: DetectorLike | None) -> Self:
        module = sys.modules.get(kind.__module__)
        if given is not None and not isinstance(given, type) and module and module.__file__:
            file = Path(module.__file__)
            return cls(name, file.read_bytes(), file, kind.__name__)
        if module:  # a worker may not be able to import it
            cloudpickle.register_pickle_by_value(module)
        try:
            return cls(name, cloudpickle.dumps(kind))
        except (pickle.PicklingError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"{kind.__name__} cannot be sent to a worker: {error}. "
                "Give it as detector='file.py:Class'."
            ) from None
        finally:
            if module:
                cloudpickle.unregister_pickle_by_value(module)

    def unpack(self) -> DetectorSpec:
        if self.file is None:
            # Pickling can lose the file after which the class is named.
            return detector_spec(pickle.loads(self.content)).model_copy(update={"kind": self.name})
        if self.file.is_file() and self.file.read_bytes() == self.content:
            return detector_spec(f"{self.file}:{self.class_name}")
        with tempfile.TemporaryDirectory() as folder:  # another machine, or edited meanwhile
            copy = Path(folder, self.file.name)
            copy.write_bytes(self.content)
            return detector_spec(f"{copy}:{self.class_name}")


@dataclass(frozen=True)
class Job:
    """Runs on one patient, which share every stage that they have in common."""

    runs: tuple[Run, ...]
    detector: OwnDetector | None
    release: str = RELEASE


def run_job(job: Job) -> list[Row]:
    if job.release != RELEASE:
        raise SimulationError(
            f"A worker has apnealab {RELEASE}, and this is {job.release}. Install the same on all."
        )
    own = _unpacked(job.detector) if job.detector else None
    return _rows(job.runs, own)


def digest(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:32]


def _rows(runs: tuple[Run, ...], own: DetectorSpec | None) -> list[Row]:
    try:
        scenario = Scenario(**json.loads(runs[0].scenario))
        with trusting([own]):
            devices = [Device(**json.loads(run.device)) for run in runs]
        setups = [Setup(scenario, device, runs[0].seed, runs[0].engine) for device in devices]
        return [night_row(night) for night in simulate_together(setups, check=False, traces=False)]
    except Exception as error:
        if len(runs) == 1:
            is_ours = isinstance(error, ApnealabError)
            return [failure(error if is_ours else f"{type(error).__name__}: {error}")]
    half = len(runs) // 2  # one variant's failure must not take the others with it
    return _rows(runs[:half], own) + _rows(runs[half:], own)


_unpacked = lru_cache(maxsize=4)(OwnDetector.unpack)
