"""Writing a file so that a failure leaves the earlier one whole."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from ecoepi.errors import InputError


def writable(target: str | Path) -> Path:
    """The file that writing to `target` would change, at the end of any links. Call it early to fail early."""
    real = Path(os.path.realpath(target))
    if os.path.isdir(real) or str(target).endswith(("/", os.sep)):
        raise InputError(f"cannot write {target}: it is a folder; give the name of a file")
    if os.path.islink(real):
        raise InputError(f"cannot write {target}: it is a link that leads to itself")
    if os.path.exists(target) and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {target}: it is read-only")
    if not os.path.exists(target) and not os.path.isdir(real.parent):
        raise InputError(f"cannot write {target}: there is no folder {real.parent}")
    return real


@contextmanager
def replacing(target: str | Path) -> Iterator[Path]:
    """A temporary path, which takes the place of `target` if the block succeeds.

    A link stays a link, and the file keeps its permissions. A pipe or a device is written to directly.
    """
    real = writable(target)
    temporary = real.with_name(f".{uuid4().hex}{Path(target).suffix}")
    try:
        if os.path.exists(target) and not os.path.isfile(target):
            yield Path(target)
            return
        yield temporary
        if real.exists():
            shutil.copymode(real, temporary)
        temporary.replace(real)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None
    finally:
        if os.path.exists(temporary):
            temporary.unlink()


def write(target: str | Path, content: bytes) -> None:
    """Replace a file's content at one stroke."""
    with replacing(target) as path:
        path.write_bytes(content)
