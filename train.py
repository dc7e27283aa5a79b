"""The same as `flowreg train`."""

import sys

from flowreg.cli import main

if __name__ == "__main__":
    main(["train", *sys.argv[1:]], prog_name="flowreg")
