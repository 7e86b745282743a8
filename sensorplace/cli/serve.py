"""`sensorplace serve`."""

from typing import Annotated

import typer


def serve(port: Annotated[int, typer.Option(min=1, max=65535, help="The port on localhost.")] = 8501) -> None:
    """Serve the planners' page, on this computer only."""
    from sensorplace.web import server

    server.serve(port)
