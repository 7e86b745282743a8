"""Arrays that take long to compute, kept on disk under a hash of what they come from."""

import contextlib
import io
from collections.abc import Callable, Sequence

import numpy as np

from sensorplace.errors import InputError
from sensorplace.storage import cache_folder, digest, write_files


def cached_arrays(
    kind: str, sources: Sequence[object], compute: Callable[[], Sequence[np.ndarray]]
) -> list[np.ndarray]:
    """What `compute` returns. `kind` names a folder, and changes with the method.

    A file opens with a hash of its name and content, so damage costs time only.
    """
    folder, name = cache_folder() / kind, f"{digest(*sources)}.arrays"
    with contextlib.suppress(OSError):
        check, _, content = (folder / name).read_bytes().partition(b"\n")
        if check == digest(name, content).encode():
            return list(np.load(io.BytesIO(content), allow_pickle=False).values())
    arrays, stored = list(compute()), io.BytesIO()
    np.savez(stored, *arrays)
    content = stored.getvalue()
    with contextlib.suppress(InputError):
        write_files(folder, {name: digest(name, content).encode() + b"\n" + content})
    return arrays
