"""The chosen rows become readings, each with its stream, time, id, lot and run-out flag."""
