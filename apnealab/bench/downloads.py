"""What can be taken away from the bench, as a file's name and its bytes."""

import io
import tempfile
import zipfile
from typing import Literal

from apnealab.bench.boards import DRAWING
from apnealab.bench.nights import Nights
from apnealab.bench.panel import Panel
from apnealab.devices.catalog import DEVICES

Download = Literal["device", "data", "report"]


def download(nights: Nights, panel: Panel, what: Download) -> tuple[str, bytes]:
    if what == "device":
        from apnealab.campaigns.cohort import device_table
        from apnealab.campaigns.result import as_toml

        table = device_table(nights.plan(panel).setup.device)
        return "device.toml", as_toml({"format": DEVICES.format_version} | table).encode()
    with tempfile.TemporaryDirectory() as folder:
        with nights.opened(panel.model_copy(update={"probes": ()})) as (_, night), DRAWING:
            report = night.save(folder)
        if what == "report":
            return report.name, report.read_bytes()
        packed = io.BytesIO()
        with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for path in sorted(report.parent.glob("[!.]*")):
                archive.write(path, path.name)
    return "run.zip", packed.getvalue()
