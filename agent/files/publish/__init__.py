"""Specimens in, MQTT messages out: the way back from `intake`, for `publish` and `watch`."""
