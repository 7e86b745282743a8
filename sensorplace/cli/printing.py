"""Users' text on a console that may lack its letters."""

import sys


def show(text: str) -> None:
    """Print, with an escape for each letter that the console's encoding does not have."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))
