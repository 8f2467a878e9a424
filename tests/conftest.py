import gc
import os

from gridloop.threads import ONE_THREAD

os.environ.update(ONE_THREAD)
pytest_plugins = ["feeder_fixtures", "folder_fixtures"]


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks the imported libraries again
