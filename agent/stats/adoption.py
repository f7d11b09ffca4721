"""Teaching the shift rule and the evidence the past of a record from an earlier release."""

import numpy as np

from agent.stats import recent
from agent.stats.design import SHIFT, History, States
from agent.stats.evidence import Evidence
from agent.stats.measuring import Measurer
from agent.stats.shift import ShiftRule


def known_readings(state: States, history: History | None) -> States:
    """Return one record's history, or its own readings if those go further back."""
    own = state["recent"]
    count = int(min(own["run"][0], own["logs"].shape[1]))
    if history is None or history.values.shape[1] < count:
        return recent.padded(own, count, count)
    readings = np.zeros(1, recent.readings_type(history.values.shape[1]))
    recent.add(readings, np.log(history.values), history.censored, history.lots)
    named = history.lots[:, -own["lots"].shape[1] :]
    own["lots"][:, -named.shape[1] :] = named
    return readings


def teach_evidence(state: States, readings: States, evidence: Evidence) -> None:
    values, censored = np.exp(readings["logs"]), readings["censored"]
    split = max(values.shape[1] - int(state["point"]["shift_readings"][0]), 0)
    record, shape = evidence.start(1), state["memory"]["baseline"]["shape"]
    if split:
        evidence.add(record, values[:, :split], censored[:, :split], shape)
        evidence.retune(record, shape)
    if split < values.shape[1]:
        evidence.add(record, values[:, split:], censored[:, split:], np.zeros(1))
    state["evidence"] = record


def teach_rule(state: States, readings: States, rule: ShiftRule, measurer: Measurer) -> None:
    """Show the rule the calm readings, and then those of the alarm. It ends on if `shift` is."""
    point, size = state["point"][0], rule.bank.size
    since = max(int(point["shift_readings"]), size) if point["signals"] & SHIFT else 0
    count, calm = readings["logs"].shape[1], state["before_change"]
    if count - since >= calm["run"][0] or not since:
        calm = np.zeros(1, recent.readings_type(max(count - since, 1)))
        if count:
            recent.keep_window(readings, calm, np.array([since]))

    # Past faults must not be learnt as variation, so only the first readings are taken on trust.
    blocks = measurer.several(state, calm, int(calm["run"][0]), recent.WINDOW_READINGS)
    trusted = -(-recent.WINDOW_READINGS // size)
    rules = rule.start(blocks[:trusted])
    for block in blocks[trusted:]:
        rule.watch(rules, block)
    if rules["on"][0]:
        rule.accept(rules, rules["plain"].copy())
    if since:
        for block in measurer.several(state, readings, min(since, count), size):
            rule.watch(rules, block)
        if not rules["on"][0]:
            rule.begin_alarm(rules)
    state["shift_rule"] = rules
