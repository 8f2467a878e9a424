"""Times one call of the gridloop in the working folder, which may be release 1, and prints the figures as JSON.

python timed_call.py FILE    # with {"function": ..., "case": ..., "arguments": {...}}
"""

import json
import resource
import sys
import time
from pathlib import Path


def peak_mb() -> float:
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2
    # On Linux ru_maxrss starts at the parent's size, which would hide a smaller peak.
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024


def main(function: str, case: object, arguments: dict[str, object]) -> None:
    import gridloop

    assert Path(gridloop.__file__).is_relative_to(Path.cwd()), gridloop.__file__
    # One hour of the same case imports all that the call will need.
    gridloop.run(case, controller="deterministic", overrides={"time.duration": "1h"})
    started = time.process_time()
    result = getattr(gridloop, function)(case, **arguments)
    work_s = time.process_time() - started
    tables = (getattr(result, name, None) for name in ("solves", "pareto"))
    at_limit = sum(int((table.status == "time_limit").sum()) for table in tables if table is not None)
    print(
        json.dumps({"work_s": work_s, "peak_mb": peak_mb(), "at_limit": at_limit, "summary": result.summary})
    )


if __name__ == "__main__":
    sys.path[0] = str(Path.cwd())
    main(**json.loads(Path(sys.argv[1]).read_text()))
