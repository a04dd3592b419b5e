"""Finding the QRS complexes in a chunk of a recording. Start at `detector`."""
