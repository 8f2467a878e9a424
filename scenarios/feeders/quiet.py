"""Calling pandapower on a user's net: silently, and with its many kinds of failure as one InputError."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from scenarios.errors import InputError


@contextmanager
def pandapower_guard(failure: str) -> Iterator[None]:
    """Mute pandapower's logs and warnings; if it raises, raise InputError starting with `failure`."""
    disabled = logging.root.manager.disable
    logging.disable(logging.CRITICAL)  # its modules set their own levels, so one logger would not do
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{failure} ({type(error).__name__}: {str(error)[:200]})") from error
    finally:
        logging.disable(disabled)
