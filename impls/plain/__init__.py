"""One textbook algorithm, line for line in each language. It shares no code with the rest."""
