import gc
import os

from gridloop.threads import ONE_THREAD

os.environ.update(ONE_THREAD)


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks the imported libraries again
