import gc
import os

# The matrices are small, so more threads only spin against the other test process. This precedes numpy's import.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks the imported libraries again
