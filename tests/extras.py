"""Marks for tests that need what some platforms lack."""

from importlib.util import find_spec

import pytest

fast = pytest.mark.skipif(not find_spec("heyoka"), reason="heyoka has no wheel for this platform")
ENGINES = [pytest.param("heyoka", marks=fast), "scipy"]
