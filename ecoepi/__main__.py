"""`python -m ecoepi` is the `ecoepi` command."""

import sys

from ecoepi.cli import main

sys.exit(main())
