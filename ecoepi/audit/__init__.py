"""Computed verdicts on what a paper prints."""
