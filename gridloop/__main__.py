"""`python -m gridloop`."""

from gridloop.cli import main

if __name__ == "__main__":
    main()
