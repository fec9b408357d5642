"""All public names, loaded at once."""

from ecoepi import *  # noqa: F403
