"""The families in time. Their formulas name the local time t."""
