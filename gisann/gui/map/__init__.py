"""The map: its canvases, their colours, and the tools that act on them."""
