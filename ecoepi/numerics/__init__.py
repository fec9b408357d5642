"""Numerical methods that know no biology: Newton's method, differences, spectra and arclength."""
