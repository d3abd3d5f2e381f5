"""The open document at work: its signals, its workers and its recovery. No widgets."""
