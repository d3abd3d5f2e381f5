"""The `.gisann` file. No other code knows its keys."""
