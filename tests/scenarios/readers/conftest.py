from datetime import UTC, datetime

import pytest

from scenarios.clock import Clock
from scenarios.series import FileSeries, sample


@pytest.fixture
def run():
    def clock(start="2024-05-13T00:00+02:00", hours=3, step_s=3600, zone="Europe/Berlin"):
        return Clock(
            datetime.fromisoformat(start).astimezone(UTC), zone, step_s, round(hours * 3600 / step_s)
        )

    return clock


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a new file, and give its path as a case would."""

    def to_file(content, suffix=".csv"):
        path = tmp_path / f"data{len(list(tmp_path.iterdir()))}{suffix}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return str(path)

    return to_file


@pytest.fixture
def read(write, run):
    """Sample a file with this content."""

    def sampled(content, clock=None, quantity="power", ahead=0, **keys):
        clock = clock or run()
        return sample(FileSeries(file=write(content), **keys), quantity, clock, clock.steps + ahead)

    return sampled
