"""A panel of sliders for a model, in Jupyter. The kernel sends numbers, and bqplot draws them in the browser."""

HEADLESS = "ECOEPI_HEADLESS"  # set where no browser is attached, so that no widget is stored in a notebook
