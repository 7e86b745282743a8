"""`sensorplace explain`, from a checkout."""

import sys

from sensorplace.cli import main

if __name__ == "__main__":
    main(["explain", *sys.argv[1:]])
