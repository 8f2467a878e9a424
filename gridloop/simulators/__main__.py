"""For a `cmd` entry of a sim_config: python -m gridloop.simulators MosaikEms HOST:PORT"""

import sys

import mosaik_api_v3

import gridloop

if len(sys.argv) < 2 or sys.argv[1] not in ("MosaikPlant", "MosaikEms"):
    print("Usage: python -m gridloop.simulators MosaikPlant|MosaikEms HOST:PORT", file=sys.stderr)
    sys.exit(2)
sys.exit(mosaik_api_v3.start_simulation(getattr(gridloop, sys.argv.pop(1))()))
