"""Stating the problem: the editor, its forms and its entries."""
