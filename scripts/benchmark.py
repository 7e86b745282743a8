"""`sensorplace benchmark`, from a checkout."""

import sys

from sensorplace.cli import main

if __name__ == "__main__":
    main(["benchmark", *sys.argv[1:]])
