"""The entry point `analyze`, which runs a detector on a recording and scores it."""

from collections.abc import Mapping

from apnealab.analysis.analysis import Analysis
from apnealab.analysis.detection import minute_labels, run_detector
from apnealab.analysis.gaps import find_gaps, outside_gaps
from apnealab.analysis.inputs import Recordings, find_inputs
from apnealab.analysis.result import AnalysisResult, PlotContext
from apnealab.analysis.truth import score_against
from apnealab.firmware_model.detectors.spec import DetectorLike, detector_spec
from apnealab.recordings.sources import TruthLike
from apnealab.sim.errors import InputError


def analyze(
    recording: Recordings,
    *,
    detector: DetectorLike,
    truth: TruthLike | None = None,
    settings: Mapping[str, object] | None = None,
    inputs: Mapping[str, str] | None = None,
    rate_hz: float | None = None,
) -> Analysis:
    """Run a detector on `FILE[:CHANNEL]` or a `Signal`, and score it if there is a `truth`.

    The detector finds its inputs in the file by name. `inputs` gives one a channel or another
    file, as in `{"effort": "Chest"}`; `recording` may also map each input to its own recording.
    `heart-rate` takes a list of beats too. `truth` holds events, or a file of beats or minute
    labels for a detector that gives those. `settings` are the detector's options. `rate_hz` is
    for a table that states no rate.
    """
    options = {
        path.lower().removeprefix("detector."): new for path, new in (settings or {}).items()
    }
    spec = detector_spec(detector).with_settings(options)
    given = find_inputs(recording, spec.detector_class, {**spec.inputs, **(inputs or {})}, rate_hz)
    gaps = [] if given.beats is not None else find_gaps(next(iter(given.signals.values())))
    duration_s = given.span.duration_s - sum(gap.duration_s for gap in gaps)
    if duration_s <= 0:
        raise InputError("The recording holds no samples.")
    found = run_detector(spec, given)
    events = outside_gaps(gaps, found.events) if "events" in spec.detector_class.outputs else None
    result = AnalysisResult(
        events,
        found.readings,
        score=None,
        duration_s=duration_s,
        summary=found.summary,
        channels=given.channels,
        minutes=minute_labels(found.readings),
    )
    context = PlotContext(given.span)
    if truth is not None:
        result, context = score_against(result, truth, given, gaps)
    return Analysis(**vars(result), _context=context)
