"""Finding, running and writing notebooks."""
