"""The compiled loops of the flows to sinks."""
