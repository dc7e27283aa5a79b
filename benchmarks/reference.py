"""Where the benchmarks find the reference data, which is not part of the project."""

import os
from pathlib import Path

# Least maximum delays of airland1 to airland9, by the number of runways; proven with CP-SAT.
AIRLAND_OPTIMA = {1: [19, 16, 23, 28, 46, 598, 66, 16, 303], 2: [3, 7, 2, 8, 13, 55, 0, 6, 75]}


def reference_data() -> Path | None:
    folder = os.environ.get("FLOWREG_REFERENCE_DATA")
    if not folder:
        print("The reference data is left out: FLOWREG_REFERENCE_DATA is not set.")
    return Path(folder) if folder else None


def reference_day() -> Path | None:
    folder = reference_data()
    return folder and folder / "reference-day"
