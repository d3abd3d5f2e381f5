"""A solved problem: its layers, its report and its exports."""
