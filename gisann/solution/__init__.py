"""A solved problem: its layers, its report, its exports and its saved file."""
