"""Whether two pictures look alike. Another processor rounds differently, and so shades a few pixels differently."""

import io

import numpy as np
from PIL import Image
from scipy.ndimage import uniform_filter

# For squares of so many pixels, the mean change of a colour, of 255, that an eye could notice. The first lets one
# pixel go from white to black, and not a decimal point. The second notices a faint shading over an area.
_NOTICEABLE = {3: 32, 15: 9}


def look_alike(first: bytes, second: bytes) -> bool:
    """Whether two PNG files show the same. A file that is no picture is like no other."""
    if first == second:
        return True
    try:
        one, other = (np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), np.float32) for png in (first, second))
    except (OSError, SyntaxError, ValueError):
        return False
    if one.shape != other.shape:
        return False
    change = one - other
    return all(
        np.abs(uniform_filter(change, (side, side, 1), mode="constant")).max() < limit
        for side, limit in _NOTICEABLE.items()
    )
