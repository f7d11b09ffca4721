// An incident as one card: what happened, how it stands, which lots to hold, and what to do.

import { ACTIONS, actionButton } from "./actions.js";
import { present } from "./arrays.js";
import { h } from "./dom.js";
import { lotLink, prose } from "./prose.js";
import { ruleOf } from "./rules.js";
import { isFramed, session } from "./session.js";
import { source } from "./source.js";
import { STATES } from "./states.js";
import { term } from "./terms.js";
import { age, count, shortMoment, signedPercent, timeSpan } from "./words.js";

/** @param {Incident} incident @param {Stream} data @param {number} now */
export function incidentCard(incident, data, now) {
  const open = incident.ended == null;
  /** @param {string} name @param {Child[]} content */
  const part = (name, ...content) => present(content).length > 0 && [h("dt", name), h("dd", content)];
  const { hold, verdict, unanswered } = incident;
  const tone = open ? incident.direction : unanswered ? "suspect" : null;
  return h(
    `section.incident.${tone ?? "ended"}`,
    { "data-key": incident.id, "aria-label": "Incident" },
    h(
      "div.banner",
      h("h2", h("span", { "aria-hidden": true }, tone ? STATES[tone][0] : "✓"), " ", incident.headline),
      h("span", incidentTimes(incident, data, now)),
    ),
    h(
      "div.body",
      h(
        "dl",
        part("What happened", prose(incident.happened)),
        part("How it stands", prose(incident.stands)),
        part("Lots", hold && holdList(hold, new Map(Object.entries(verdict?.weak_lots ?? {})))),
        part("Rig or material?", verdict && verdictLines(verdict)),
        part("Answers", incident.answers.map(answerLine)),
        part("Rules", ruleList(incident)),
      ),
      source.live && (open ? nextSteps(incident, data) : unanswered && lateSteps()),
    ),
  );
}

/** @param {Incident} incident @param {Stream} data @param {number} [now] */
function incidentTimes(
  { raised, ended, unanswered, first_subgroup: first, last_subgroup: last },
  { summary },
  now = 0,
) {
  if (!source.live) return ended == null ? `Raised at subgroup ${first}` : `Subgroups ${first} to ${last}`;
  if (ended != null) return `${timeSpan(raised, ended)}${unanswered ? " · ended with no answer" : ""}`;
  return `Raised ${shortMoment(raised)}, ${age(now - raised)} ago · ${summary.acknowledged ? "✓ acknowledged" : "not acknowledged"}`;
}

/**
 * `changes` has the lots that were clearly worse: by how much, or null if by their scatter.
 * @param {Hold} hold
 * @param {Map<string, number | null>} changes
 */
function holdList({ lots, more, remark }, changes) {
  /** @param {Hold["lots"][number]} held */
  const chip = ({ lot, specimens, status }) =>
    h(
      changes.has(lot) ? "span.chip.weak" : "span.chip",
      { "data-key": lot },
      lotLink(lot),
      changes.has(lot) && h("strong", ` ${weakness(changes.get(lot))}`),
      specimens > 0 && h("span.hint", ` ${count(specimens, "specimen")}`),
      status && h(status === "suspect" ? "strong.toned.suspect" : "span", ` · ${status}`),
    );
  return [
    lots.length > 0 && h("div.chips", lots.map(chip), more > 0 && h("span.hint", `and ${more} more`)),
    remark.length > 0 && h(lots.length ? "div.hint" : "div", prose(remark)),
  ];
}

/** @param {Attribution} attribution */
function verdictLines({ suspect, reasons: [conclusion, ...figures] }) {
  return [h(suspect ? "strong" : "div", prose([conclusion])), h("div.hint", prose(figures))];
}

/** @param {OperatorAnswer} answer */
export function answerLine({ time, by, action, note, reading, lot }) {
  const done = present([ACTIONS[action]?.done ?? `sent ${action}`, reading, lot]).join(" ");
  return h(
    "div.answer",
    h("strong", h("bdi", by)),
    ` ${done}`,
    note && [": ", h("q", note)],
    h("span.hint", ` ${shortMoment(time)}`),
  );
}

/** @param {Incident} incident @param {Stream} data */
function nextSteps({ steps, direction }, { summary, settings }) {
  const unanswered = !summary.acknowledged;
  const charted = summary.alarms.some(({ rule }) => rule !== "stale" && !ruleOf(rule).bound);
  const changed = summary.alarms.some(({ rule }) => ruleOf(rule).kind === "change");
  const gain = direction === "improvement";
  return h(
    "div.steps",
    h("h3", "What to do"),
    h(
      "ol",
      steps.map((step) => h("li", step)),
    ),
    h(
      "div.buttons",
      actionButton("acknowledge", unanswered ? null : "Add to the cause", unanswered),
      charted && !gain && actionButton("resume", null, !unanswered),
      changed && settings.method !== "paper" && actionButton("accept"),
      gain && actionButton("rebaseline", null, !unanswered),
      isFramed() &&
        session.actions !== "off" &&
        h("a.button", { href: location.href, target: "_blank" }, "Answer in a new tab"),
    ),
  );
}

/** For an incident that ended by itself before anyone had looked at it. */
function lateSteps() {
  const steps = [
    "Find the parts that were made at that time, and decide on them.",
    "Acknowledge, and write down what you did.",
  ];
  const items = steps.map((step) => h("li", step));
  return h(
    "div.steps",
    h("h3", "What to do"),
    h("ol", items),
    h("div.buttons", actionButton("acknowledge", null, true)),
  );
}

/**
 * The rules of an open incident that are active now, apart from those that have ended.
 * @param {Incident} incident
 */
function ruleList({ rules, active }) {
  const lasting = Object.keys(active);
  const over = Object.keys(rules).filter((rule) => !lasting.includes(rule));
  /** @param {string} name @param {string[]} names */
  const group = (name, names) =>
    names.length > 0 &&
    h(
      `div.chips.${name.toLowerCase()}`,
      h("span.hint", `${name}:`),
      names.map((rule) => term(rule)),
    );
  return [group("Active", lasting), group("Ended", over)];
}

/**
 * The incidents that have ended, the newest first.
 * @param {Stream} data
 * @param {Query} query
 */
export function incidentList(data, query) {
  const ended = data.incidents.filter((incident) => incident.ended != null).reverse();
  if (!ended.length) return h("p.hint", "None.");
  return ended.map((incident) =>
    h(
      "div.past",
      { "data-key": incident.id },
      h(
        "div.title",
        h(
          `a.toned.${incident.direction}`,
          { href: source.link({ ...query, incident: incident.id }) },
          `${STATES[incident.direction][0]} ${incident.headline}`,
        ),
        h("span.hint", incidentTimes(incident, data)),
      ),
      h("div", prose(incident.happened)),
      incident.answers.map(answerLine),
    ),
  );
}

/** @param {Figure} change */
function weakness(change) {
  return change == null ? "more scatter" : signedPercent(change);
}
