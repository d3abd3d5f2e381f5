"""The equation on one space, as a sum of terms."""
