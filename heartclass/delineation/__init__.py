"""The 360 Hz QRS detector and the wave boundaries from which `extract` makes packages."""
