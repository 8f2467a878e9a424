"""`python run_cosim.py ARGS` is `gridloop ARGS`; with no arguments it runs the default day."""

import sys

from gridloop.cli import main

if __name__ == "__main__":
    main(sys.argv[1:] or ["run", "town33"])
