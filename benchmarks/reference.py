"""Where the benchmarks find the reference data, which is not part of the project."""

import os
from pathlib import Path


def reference_data() -> Path | None:
    folder = os.environ.get("FLOWREG_REFERENCE_DATA")
    if not folder:
        print("The reference data is left out: FLOWREG_REFERENCE_DATA is not set.")
    return Path(folder) if folder else None


def reference_day() -> Path | None:
    folder = reference_data()
    return folder and folder / "reference-day"
