"""Publishing the readings of a test machine's folder, each once and in order.

`folder` tells which files changed. `collector` waits until one is complete, and `ingest` reads it.
`rows` finds its new specimens. One transaction of `state` then notes the file and queues their
messages, and `sender` delivers these one at a time. A kill can therefore repeat only the last
message, with the same bytes and the same id.
"""
