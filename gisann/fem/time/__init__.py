"""storage·∂u/∂t + L u = f on one space: exactly by its modes where they serve, else by steps."""
