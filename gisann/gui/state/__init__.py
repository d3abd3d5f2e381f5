"""Plain data, which the window and its workers share. Nothing here imports Qt."""
