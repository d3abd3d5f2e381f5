"""Domains, their frames and their repair."""
