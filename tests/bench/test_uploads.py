import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from apnealab.bench import measurements
from apnealab.sim import InputError


def test_stopping_the_bench_abandons_an_upload_and_removes_its_file(monkeypatch):
    reading, release, paths = threading.Event(), threading.Event(), []

    def read_for_ever(path):
        paths.append(path)
        reading.set()
        release.wait()

    monkeypatch.setattr(measurements, "read_recording", read_for_ever)
    monkeypatch.setattr(measurements, "STOPPING", threading.Event())
    with ThreadPoolExecutor(1) as pool:
        upload = pool.submit(measurements.read_measurement, "a.csv", b"1", is_response=False)
        try:
            assert reading.wait(60)
            measurements.STOPPING.set()
            with pytest.raises(InputError, match="stopped"):
                upload.result(60)
        finally:
            release.set()
    assert not paths[0].exists()
