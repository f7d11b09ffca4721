// What an operator can do: what each action will do, and the same action as a shell command.

import { present } from "./arrays.js";
import { h } from "./dom.js";
import { boundsOf, ruleOf } from "./rules.js";
import { isFramed, session } from "./session.js";
import { count } from "./words.js";

/**
 * @typedef {object} Action
 * @property {string} verb
 * @property {(subject: Subject) => string} title
 * @property {string} done Its words in the history, after the person's name.
 * @property {string} [choice] Its line in a dialog that offers several actions.
 * @property {{name: string, required?: boolean, example?: string}} note
 * @property {(data: Stream) => (string | false)[]} effects Those on a lot get no stream.
 */

/** @type {Record<string, Action>} */
export const ACTIONS = {
  acknowledge: {
    verb: "Acknowledge",
    title: () => "Acknowledge the incident",
    done: "acknowledged",
    note: { name: "Cause", required: true, example: "What you found, or what you are checking" },
    effects: ({ summary }) => {
      const bounded = boundedAlarms(summary);
      const lasting = summary.alarms.length > bounded.length;
      return [
        "Your name and the cause are recorded, so others see that someone is on it.",
        ...bounded.map(({ key }) => `The alarm for the ${key} ends.`),
        lasting && `${bounded.length ? "The other alarms stay" : "The incident stays"} open until the cause is gone.`,
        summary.unanswered.length > 0 && "Incidents that ended with no answer count as answered.",
        lotsStay(summary),
        "The charts and their limits do not change.",
      ];
    },
  },
  resume: {
    verb: "Resume",
    title: () => "Resume after a repair",
    done: "resumed the chart",
    note: { name: "What was done", example: "New grips fitted" },
    effects: ({ summary }) => [
      "The chart goes back to its last point in control, and its alarms end. The baseline stays.",
      ...boundedAlarms(summary).map(({ key }) => `The alarm for the ${key} stays until it is acknowledged.`),
      summary.buffered > 0 &&
        `${count(summary.buffered, "reading")} that ${summary.buffered > 1 ? "wait" : "waits"} for a full subgroup will not be charted.`,
      lotsStay(summary),
      "All readings stay on record. If the cause is still there, the alarm comes back.",
    ],
  },
  accept: {
    verb: "Accept as normal",
    title: () => "Accept this as normal",
    done: "accepted it as normal",
    note: { name: "Reason", required: true, example: "Lots from this supplier differ this much" },
    effects: ({ summary }) => [
      "The alarm for the change ends, and the chart learns from these readings. There is no new Phase I.",
      "From now on, a change of this size is less likely to raise an alarm.",
      summary.suspect_lots > 0 && "A lot that is suspect for no other reason becomes clear.",
      "Use it only if nothing is wrong. After a repair, resume instead.",
    ],
  },
  release: {
    verb: "Release",
    title: ({ lot }) => `Release lot ${lot}`,
    done: "released lot",
    note: { name: "Reason", required: true, example: "Retest passed, report 1142" },
    effects: () => [
      "This stream no longer holds the lot back. Any other stream that tested it needs its own decision.",
      "Your name and the reason go on the record. A new bad specimen makes the lot suspect again.",
    ],
  },
  reject: {
    verb: "Reject",
    title: ({ lot }) => `Reject lot ${lot}`,
    done: "rejected lot",
    note: { name: "Reason", required: true, example: "Scrapped, report 1143" },
    effects: () => [
      "The lot no longer waits for a decision. A program that asks is told that it must not ship.",
      "Your name and the reason go on the record.",
    ],
  },
  rebaseline: {
    verb: "Start a new baseline",
    title: () => "Start a new baseline",
    done: "started a new baseline",
    note: { name: "Reason", required: true, example: "New supplier approved" },
    effects: ({ settings, summary }) => [
      `The present baseline is given up, and this cannot be undone. The next ${settings.subgroup_size * settings.training_subgroups} readings become the new normal.`,
      `Until they have come, the chart cannot see a change.`,
      ...boundsOf(settings).map(({ key }) => `The ${key} is still checked.`),
      summary.alarms.length > 0 && "The chart’s alarms end.",
      lotsStay(summary),
      "Use it for a new material or part that you accept. After a repair, resume instead.",
    ],
  },
  pause: {
    verb: "Pause",
    title: () => "Pause the chart",
    done: "paused the chart",
    note: { name: "Reason", example: "Maintenance" },
    effects: () => [
      "New readings are stored, but they are never charted and raise no alarm.",
      "A silent rig raises no alarm either. Other active alarms stay.",
    ],
  },
  unpause: {
    verb: "End the pause",
    title: () => "End the pause",
    done: "ended the pause",
    note: { name: "Note" },
    effects: () => ["New readings are charted again.", "Those that came during the pause stay off the chart."],
  },
  exclude: {
    verb: "Exclude",
    title: ({ reading }) => `Reading ${reading?.number}`,
    done: "excluded reading",
    choice: "Exclude it: the test was not valid",
    note: { name: "Reason", required: true, example: "Slipped in the grips" },
    effects: () => [
      "The chart is worked out again without this reading, so alarms may end or begin.",
      "The reading stays on record with your name and the reason. You can include it again.",
    ],
  },
  include: {
    verb: "Include",
    title: ({ reading }) => `Reading ${reading?.number}`,
    done: "included reading",
    choice: "Include it again",
    note: { name: "Reason", required: true, example: "Excluded by mistake" },
    effects: () => [
      "The chart is worked out again with this reading, so alarms may end or begin.",
      "The earlier exclusion stays on record.",
    ],
  },
  correct: {
    verb: "Correct",
    title: ({ reading }) => `Reading ${reading?.number}`,
    done: "corrected reading",
    choice: "Correct it: the value was mistyped",
    note: { name: "Reason", required: true, example: "Decimal point in the wrong place" },
    effects: () => [
      "The chart is worked out again with the right value in this place, so alarms may end or begin.",
      "The original value stays on record with your name and the reason.",
    ],
  },
};

/**
 * The limits that the active alarms are about. Only an acknowledgement ends these.
 * @param {Summary} summary
 */
function boundedAlarms({ alarms }) {
  return present(alarms.map(({ rule }) => ruleOf(rule).bound));
}

/** @param {Summary} summary */
function lotsStay({ suspect_lots: lots }) {
  return lots > 0 && "Suspect lots stay so until someone releases or rejects them.";
}

/** @param {string} action */
export function mayDo(action) {
  return session.actions !== "off" && !isFramed() && !session.engineers_only.includes(action);
}

/**
 * An action that is only for engineers stays in view, so that an operator knows whom to call.
 * @param {string} action
 * @param {string | null} [words]
 * @param {boolean} [primary]
 * @param {Attributes} [more]
 */
export function actionButton(action, words, primary, more) {
  if (session.actions === "off" || isFramed()) return null;
  const barred = !mayDo(action) && { disabled: "", title: "Only an engineer may do this" };
  const attributes = { "data-action": action, "data-key": action, ...more, ...barred };
  const text = words ?? ACTIONS[action].verb;
  return h(primary ? "button.primary" : "button", attributes, barred ? `${text} (engineers)` : `${text}…`);
}

/**
 * The command for a POSIX shell. Each word is quoted, so no name or note can run as code.
 * @param {StreamName & LinkQuery & {action: string}} fields
 */
export function shellCommand({ chart, stream, action, ...fields }) {
  const options = Object.entries(fields).flatMap(([name, value]) =>
    value === "" || value == null ? [] : [`--${name}`, String(value)],
  );
  if (/[*?[]/.test(stream)) options.push("--no-glob");
  const target = `${chart}/${stream}`;
  const words = target.startsWith("-") ? [...options, "--", target] : [target, ...options];
  return ["weibull-agent", "send", action, ...words].map(shellWord).join(" ");
}

/** @param {string} word */
function shellWord(word) {
  if (/^[\w@%+:,./-]+$/.test(word)) return word;
  // A terminal acts on a control character as it is pasted, even inside quotes, so those are spelt out.
  /** @param {string} character */
  const spelt = (character) =>
    [...new TextEncoder().encode(character)].map((byte) => `\\${byte.toString(8).padStart(3, "0")}`).join("");
  return `'${word.replaceAll("'", "'\\''").replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (character) => `'$'${spelt(character)}''`)}'`;
}
