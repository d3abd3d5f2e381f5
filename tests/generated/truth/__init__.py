"""Numerical tools that give the true answers, apart from the code under test."""
