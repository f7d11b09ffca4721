// What an operator can do: what each action will do, and the same action as a shell command.

import { h } from "./dom.js";
import { isFramed, session } from "./session.js";
import { count } from "./words.js";

/**
 * @typedef {object} Action
 * @property {string} verb
 * @property {(data: Stream, reading?: Reading) => string} title
 * @property {string} [choice] Its line in a dialog that offers several actions.
 * @property {{name: string, required?: boolean, example?: string}} note
 * @property {(data: Stream) => (string | false)[]} effects
 */

/** @type {Record<string, Action>} */
export const ACTIONS = {
  acknowledge: {
    verb: "Acknowledge",
    title: () => "Acknowledge the incident",
    note: { name: "Cause", required: true, example: "What you found, or what you are checking" },
    effects: ({ summary }) => {
      const others = summary.alarms.filter(({ rule }) => rule !== "below_minimum");
      return [
        "Your name and the cause are recorded, so others see that someone is on it.",
        others.length < summary.alarms.length && "The alarm for the minimum ends.",
        others.length > 0 &&
          `${others.length < summary.alarms.length ? "The other alarms stay" : "The incident stays"} open until the cause is gone.`,
        "The charts and their limits do not change.",
      ];
    },
  },
  resume: {
    verb: "Resume",
    title: () => "Resume after a repair",
    note: { name: "What was done", example: "New grips fitted" },
    effects: ({ summary }) => [
      "The chart goes back to its last point in control, and its alarms end. The baseline stays.",
      summary.alarms.some(({ rule }) => rule === "below_minimum") &&
        "The alarm for the minimum stays until it is acknowledged.",
      summary.buffered > 0 &&
        `${count(summary.buffered, "reading")} that ${summary.buffered > 1 ? "wait" : "waits"} for a full subgroup will not be charted.`,
      "All readings stay on record. If the cause is still there, the alarm comes back.",
    ],
  },
  rebaseline: {
    verb: "Start a new baseline",
    title: () => "Start a new baseline",
    note: { name: "Reason", required: true, example: "New supplier approved" },
    effects: ({ settings, summary }) => [
      `The present baseline is given up, and this cannot be undone. The next ${settings.subgroup_size * settings.training_subgroups} readings become the new normal.`,
      `Until they have come, the chart cannot see a change${settings.minimum == null ? "" : "; only the minimum is checked"}.`,
      summary.alarms.length > 0 && "The chart’s alarms end.",
      "Use it for a new material or part that you accept. After a repair, resume instead.",
    ],
  },
  pause: {
    verb: "Pause",
    title: () => "Pause the chart",
    note: { name: "Reason", example: "Maintenance" },
    effects: () => [
      "New readings are stored, but they are never charted and raise no alarm.",
      "A silent rig raises no alarm either. Other active alarms stay.",
      "The pause lasts until someone ends it.",
    ],
  },
  unpause: {
    verb: "End the pause",
    title: () => "End the pause",
    note: { name: "Note" },
    effects: () => ["New readings are charted again.", "Those that came during the pause stay off the chart."],
  },
  exclude: {
    verb: "Exclude",
    title: (_, reading) => `Reading ${reading?.number}`,
    choice: "Exclude it: the test was not valid",
    note: { name: "Reason", required: true, example: "Slipped in the grips" },
    effects: () => [
      "The chart is worked out again without this reading, so alarms may end or begin.",
      "The reading stays on record with your name and the reason. You can include it again.",
    ],
  },
  include: {
    verb: "Include",
    title: (_, reading) => `Reading ${reading?.number}`,
    choice: "Include it again",
    note: { name: "Reason", required: true, example: "Excluded by mistake" },
    effects: () => [
      "The chart is worked out again with this reading, so alarms may end or begin.",
      "The earlier exclusion stays on record.",
    ],
  },
  correct: {
    verb: "Correct",
    title: (_, reading) => `Reading ${reading?.number}`,
    choice: "Correct it: the value was mistyped",
    note: { name: "Reason", required: true, example: "Decimal point in the wrong place" },
    effects: () => [
      "The chart is worked out again with the right value in this place, so alarms may end or begin.",
      "The original value stays on record with your name and the reason.",
    ],
  },
};

/** @param {string} action @param {string | null} [words] @param {boolean} [primary] */
export function actionButton(action, words, primary) {
  if (session.actions === "off" || isFramed()) return null;
  return h(
    primary ? "button.primary" : "button",
    { "data-action": action, "data-key": action },
    `${words ?? ACTIONS[action].verb}…`,
  );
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
