import json
import logging

from agent.logs import Formatter, RateLimit
from agent.ratelimit import MAX_KEYS, Limiter


def record(template, *arguments):
    return logging.LogRecord("agent", logging.WARNING, "", 0, template, arguments, None)


def test_a_flood_is_cut_and_counted_and_hides_no_other_line():
    now = [0.0]
    limit = RateLimit(Limiter(1, 3, lambda: now[0]))
    assert sum(limit.filter(record("rejected %d", i)) for i in range(100)) == 3
    assert limit.filter(record("the disk is full"))
    now[0] = 1.0
    assert limit.filter(line := record("rejected %d", 100))
    assert (
        Formatter("text").format(line).endswith("rejected 100 (97 lines like this were left out)")
    )


def test_users_text_cannot_forge_a_line():
    line = record("%s", "a\nerror forged\x1b[2J\u2028ü")
    assert Formatter("text").format(line).endswith("a\\nerror forged\\x1b[2J\\u2028ü")
    assert json.loads(Formatter("json").format(line))["message"] == line.getMessage()


def test_the_limiter_forgets_the_oldest_keys():
    limiter = Limiter(0, 1)
    assert all(limiter.allow(key) for key in range(MAX_KEYS + 1))
    assert (limiter.allow(MAX_KEYS), limiter.allow(0)) == (False, True)
