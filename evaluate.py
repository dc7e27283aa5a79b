"""The same as `flowreg evaluate`."""

import sys

from flowreg.cli import main

if __name__ == "__main__":
    main(["evaluate", *sys.argv[1:]], prog_name="flowreg")
