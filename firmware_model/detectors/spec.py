"""A detector as a device file names it: its `kind`, with its options beside that."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated

from pydantic import BeforeValidator, SerializeAsAny, create_model

from apnealab.firmware_model.detectors.base import Detector, Stream
from apnealab.firmware_model.detectors.catalog import load_detector
from apnealab.sim.errors import InputError, quote
from apnealab.sim.parameters import Parameters


class DetectorSpec(Parameters):
    kind: str
    """Which detector; `apnealab list` names them."""

    @property
    def detector_class(self) -> type[Detector]:
        return load_detector(self.kind)

    def start(self, streams: Mapping[str, Stream]) -> Detector:
        return self.detector_class(streams, self)


def detector_spec(value: object) -> DetectorSpec:
    """The spec for a name or a table, with that detector's options checked and filled in."""
    if isinstance(value, DetectorSpec):
        value = value.model_dump()
    table = {"kind": value} if isinstance(value, str) else value
    if not isinstance(table, Mapping):
        raise InputError(f"A detector is a name or a table, not {quote(value)}.")
    kind = next((item for key, item in table.items() if str(key).lower() == "kind"), None)
    if not isinstance(kind, str):
        raise InputError("'kind' is missing: it names the detector.")
    return _spec_class(load_detector(kind))(**table)


@cache
def _spec_class(detector: type[Detector]) -> type[DetectorSpec]:
    bases = (DetectorSpec,) if detector.Options is Parameters else (detector.Options, DetectorSpec)
    return create_model(f"{detector.__name__}Spec", __base__=bases)  # type: ignore[arg-type]


AnyDetector = Annotated[SerializeAsAny[DetectorSpec], BeforeValidator(detector_spec)]
