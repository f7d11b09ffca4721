"""The log lines for what the daemon has done."""

import logging

from agent.live.changes import Changes

log = logging.getLogger("agent")


def tell(changes: Changes) -> None:
    """Log what a committed batch did."""
    for event in changes.events:
        level = logging.INFO if event.event in ("cleared", "acknowledged") else logging.WARNING
        fields = {key: getattr(event, key) for key in ("chart", "stream", "event", "rule", "id")}
        arguments = (event.chart, event.stream, event.title, event.subgroup, event.message)
        log.log(level, "%s/%s: %s at subgroup %d: %s", *arguments, extra={"fields": fields})
    for c in changes.commands:
        log.info("%s/%s: command %r by %r: %s", c.chart, c.stream, c.action, c.by, c.message)
    for lot in changes.lots:
        level = logging.WARNING if lot.status == "suspect" else logging.INFO
        log.log(level, "%s/%s: lot %r is %s", lot.chart, lot.stream, lot.lot, lot.status)
    for r in changes.rejections:
        log.warning("%s/%s: rejected (%s): %s", r.chart, r.stream, r.reason, r.message)
    for remark in changes.remarks:
        log.warning(*remark)
    if retained := changes.counts["ignored", "", "retained"]:
        log.info("ignored %d retained messages, which are not new", retained)
