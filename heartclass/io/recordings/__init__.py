"""A file becomes leads in mV: a module per format, and the choice of leads."""
