"""Deciding when enough messages have come to commit them."""

import time

from agent.mqtt.bulk_client import BulkClient
from agent.mqtt.redelivery import CONVINCING_REPEAT

FULL_MESSAGES, FULL_BYTES = 1000, 1 << 19
# Each commit writes several pages of the database however few readings it holds, so batches
# end at most this often. A longer interval would spare the disk, but delay alarms.
INTERVAL_SECONDS = 0.013
# A broker sends only so many unacknowledged messages, and then waiting for more is futile: at
# Mosquitto's default of 20, it would cap the rate at 2,500 a second. So a batch also ends if it
# is as large as any recent one, and nothing follows at once. Now and then one waits regardless.
QUIET_SECONDS = 0.0005
BATCHES_BETWEEN_FULL_WAITS = 100
# A resend is known by its first few messages together, so those are waited for.
RESEND_SECONDS = 1.0


class Batching:
    """Reads one connection's messages. One that follows a pause is committed at once."""

    def __init__(self) -> None:
        self._ended_at = 0.0
        self._batches = self._largest = 0

    def read(self, client: BulkClient) -> None:
        """Fill `client.messages` with a batch. The socket must be readable."""
        full_at, started = client.bytes_read + FULL_BYTES, time.monotonic()
        due = self._ended_at + INTERVAL_SECONDS
        waits_fully = self._batches % BATCHES_BETWEEN_FULL_WAITS == 0
        while True:
            client.read()
            count, now = len(client.messages), time.monotonic()
            if count >= FULL_MESSAGES or client.bytes_read >= full_at:
                break
            patience = started + RESEND_SECONDS - now if self._begins_resend(client) else 0
            if patience > 0 and client.wait_readable(patience):
                continue
            if now > started + INTERVAL_SECONDS:
                break
            if count == 0:
                wait = 0.0
            elif count >= self._largest and not waits_fully:
                wait = QUIET_SECONDS
            else:
                wait = max(due - now, 0)
            if not client.wait_readable(wait):
                break
        if client.messages:
            self._ended_at = time.monotonic()
            self._batches += 1
            self._largest = count if waits_fully else max(self._largest, count)

    def _begins_resend(self, client: BulkClient) -> bool:
        messages = client.messages
        return not self._batches and 0 < len(messages) < CONVINCING_REPEAT and messages[0].dup
