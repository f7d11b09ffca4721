"""Bringing the JSON records of version 2, which format 2 wrote, up to version 3."""

from typing import Any

Json = dict[str, Any]

_BESIDE_THE_STREAM = ("settings", "entries", "played", "owed", "snapshot_subgroup", "upgraded")


def stream(data: Json) -> Json:
    """Version 2 had one chart, which it took back for a replay, and a flag for a pause."""
    stored = {name: data.pop(name) for name in _BESIDE_THE_STREAM}
    data["state"] = chart(data["state"])
    data["alarms"] = {alarm["rule"]: alarm for alarm in data["alarms"]}
    data["pause"] = {} if data.pop("paused") else None
    end, reason, _ = data.pop("replay_to"), data.pop("replay_reason"), data.pop("announced_to")
    if data.pop("replaying"):
        ending = {"reason": reason}
        stored["replay"] = {"position": stored["played"], "state": data["state"], "ending": ending}
        stored["played"] = end
    return stored | {"key": 0, "stream": data}


def chart(data: Json) -> Json:
    """Version 2 had one rule with a bound."""
    below = data.pop("below_minimum")
    for model in (data["model"], data["before_trouble"], (data["shelved"] or {}).get("model")):
        if model:
            _model(model)
    return data | {"breaches": {"below_minimum": below} if below else {}, "inherited": True}


def _model(model: Json) -> None:
    """Version 2 kept one weak specimen, and stored the timeline and Phase I by column."""
    model["weak"], timeline = [model["weak"]] if model["weak"] else [], model["timeline"]
    marks = zip(*map(timeline.pop, ("counts", "numbers", "times")), strict=True)
    timeline["marks"] = [number for mark in marks for number in mark]
    for estimates in filter(None, (model["estimates"], model["before_run"])):
        if columns := estimates["training"]:
            rows = zip(columns["values"], columns["censored"], columns["lots"], strict=True)
            estimates["training"] = [*rows]
