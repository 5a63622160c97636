"""The start and the end that all campaigns share."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from apnealab.campaigns.cohort import Cohort, check_size
from apnealab.campaigns.folder import Folder, Journal, claim_folder
from apnealab.campaigns.pools import check_pool, open_pool
from apnealab.campaigns.result import Campaign
from apnealab.campaigns.resuming import check_same, run_keys
from apnealab.campaigns.runner import Runner
from apnealab.sim.spans import Progress

AnyCampaign = TypeVar("AnyCampaign", bound=Campaign)


@dataclass(frozen=True)
class Execution:
    """Where a campaign runs and is kept. None of it changes a result."""

    out: Folder | None
    workers: int | None
    scheduler: str | None
    progress: Progress | None

    def start(
        self, kind: type[Campaign], cohort: Cohort, plan: Mapping[str, Any], expected_runs: int
    ) -> Runner:
        check_size(expected_runs)
        check_pool(self.workers, self.scheduler)
        folder = None if self.out is None else Path(self.out)
        stored = wanted = json.loads(json.dumps(plan))
        if folder:
            stored = claim_folder(folder, wanted, kind.files)
            check_same(folder, stored, wanted, cohort.device.detector_specs().values())
        return Runner(
            Journal(folder),
            run_keys(stored, wanted),
            cohort.detector,
            expected_runs=expected_runs,
            open_pool=partial(open_pool, self.workers, self.scheduler),
            progress=self.progress,
        )

    def finish(self, campaign: AnyCampaign) -> AnyCampaign:
        if self.out is not None:
            campaign._save(Path(self.out))
        return campaign
