"""Opening a campaign's folder again."""

from pathlib import Path

from apnealab.campaigns.folder import PLAN_FILE, RESULTS_FILE, Folder, read_record
from apnealab.campaigns.stress import Stress
from apnealab.campaigns.sweep import Sweep
from apnealab.campaigns.tune import Tuning
from apnealab.sim.errors import InputError


def open_campaign(folder: Folder) -> Sweep | Tuning | Stress:
    """The result that `sweep`, `tune` or `stress` left in a folder. Nothing is run."""
    path = Path(folder, RESULTS_FILE)
    if not path.exists() and Path(folder, PLAN_FILE).exists():
        raise InputError(f"The campaign in {folder} is unfinished. Its command will resume it.")
    record = read_record(path)
    kinds: dict[str, type[Sweep | Tuning | Stress]] = {
        kind.kind: kind for kind in (Sweep, Tuning, Stress)
    }
    try:
        return kinds[record["plan"]["kind"]]._from_record(record)
    except (ValueError, LookupError, TypeError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}.") from None
