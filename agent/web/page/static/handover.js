// The view for a change of shift: what waits for a person, and what happened, in the whole plant.

import { present } from "./arrays.js";
import { waitingLots } from "./decisions.js";
import { card, h, onClick, show } from "./dom.js";
import { answerLine } from "./incident.js";
import { backLink, lotLink, namedStreamLink, pauseWords, prose, streamKey } from "./prose.js";
import { source } from "./source.js";
import { ALL_STATES, badge, STATES } from "./states.js";
import { count, minuteOf, shortMoment, timeSpan } from "./words.js";

const HANDOVER_HOURS = [8, 24];
const HANDOVER_REFRESH_MILLISECONDS = 10000;
// Of what happened in an incident, so that a night fits on one sheet. The stream's page has the rest.
const SHOWN_SENTENCES = 2;

/** @param {Query} query @returns {View<Handover>} */
export function handoverView(query) {
  const root = h("div.handover");
  const hours = HANDOVER_HOURS.find((each) => String(each) === query.hours) ?? HANDOVER_HOURS[0];
  onClick(root, "[data-print]", () => print());

  /** @param {Handover} content @param {number} now */
  function render(content, now) {
    const { lots, paused, rejected, commands } = content;
    /** @param {Incident} incident */
    const waits = ({ ended, acknowledged, unanswered }) => unanswered || (ended == null && !acknowledged);
    const unanswered = { shown: content.incidents.filter(waits), more: 0 };
    const others = { shown: content.incidents.filter((incident) => !waits(incident)), more: 0 };
    /** @param {number} each */
    const choice = (each) =>
      h("a", { href: source.link({ view: "handover", hours: each }), "aria-current": each === hours }, `${each} hours`);
    const counts = ALL_STATES.map((state) => {
      const n = content.counts[state];
      return n ? badge(state, `${n.toLocaleString("en")} ${STATES[state][1].toLowerCase()}`) : null;
    });
    show(
      root,
      backLink(),
      h(
        "div.heading",
        h("h1", "Handover"),
        h("span", `${minuteOf(now - 3600 * hours)} to ${minuteOf(now)}`),
        h(
          "div.buttons",
          h("nav.segments", { "aria-label": "Period" }, HANDOVER_HOURS.map(choice)),
          h("button", { "data-print": "" }, "Print"),
        ),
      ),
      h("div.chips", h("span.hint", "Streams now:"), present(counts).length ? counts : "none"),
      content.more_streams > 0 &&
        h(
          "div.callout.warning",
          `⚠ The incidents of ${count(content.more_streams, "more stream")} are left out. See the list of streams.`,
        ),
      section("unanswered", "Needs an answer", unanswered, incidentEntries, "Nothing is unanswered."),
      section("waiting", "Lots that wait for a decision", lots, (shown) => waitingLots(shown, true), "No lot waits."),
      section("paused", "Paused", paused, (shown) => shown.map(pauseEntry), "Nothing is paused."),
      section("unread", "Messages that give no reading", rejected, (shown) => shown.map(rejectionEntry)),
      section("happened", "Other incidents", others, incidentEntries, `None in these ${hours} hours.`),
      section("done", "Other actions", commands, (shown) => shown.map(commandEntry)),
    );
  }

  return {
    root,
    render,
    fetch: () => source.ask("handover", { hours }),
    title: () => "Handover",
    refreshMilliseconds: HANDOVER_REFRESH_MILLISECONDS,
  };
}

/**
 * @template Item
 * @param {string} name
 * @param {string} title
 * @param {Excerpt<Item>} excerpt
 * @param {(shown: Item[]) => Child} entries
 * @param {string} [nothing] Without these words, an empty section is left out.
 */
function section(name, title, { shown, more }, entries, nothing) {
  if (!shown.length && !more) return nothing && card(name, title, h("p.hint", nothing));
  return card(
    name,
    title,
    entries(shown),
    more > 0 && h("p.more", `And ${more.toLocaleString("en")} more, not listed here.`),
  );
}

/** @param {Incident[]} incidents */
function incidentEntries(incidents) {
  return incidents.map((incident) => {
    const { id, direction, raised, ended, hold, happened, stands } = incident;
    const when = ended == null ? `since ${shortMoment(raised)}, still open` : `${timeSpan(raised, ended)}, ended`;
    const told = happened.slice(0, SHOWN_SENTENCES);
    const named = (hold?.lots ?? []).map(({ lot, status }, i) => [i > 0 && ", ", lotLink(lot), ` (${status})`]);
    return h(
      "div.entry",
      { "data-key": streamKey(incident) + id },
      h("div.who", h("strong", namedStreamLink(incident, { incident: id })), h("div.time", when)),
      h(
        "div",
        h(`strong.toned.${direction}`, `${STATES[direction][0]} ${incident.headline}. `),
        prose(told),
        told.length < happened.length && "[…] ",
        ended == null && prose(stands.slice(0, 1)),
        named.length > 0 && ["Lots: ", named, hold?.more ? ` and ${hold.more} more` : null, "."],
        incident.answers.map(answerLine),
      ),
    );
  });
}

/** @param {StreamName} names @param {Child[]} words */
function streamEntry(names, ...words) {
  return h("div.entry", h("div.who", h("strong", namedStreamLink(names))), h("div", words));
}

/** @param {Summary & {pause: Pause}} summary */
function pauseEntry({ pause, ...names }) {
  return streamEntry(
    names,
    `${pauseWords(pause)}. `,
    pause.busy ? h("strong.toned.warning", `⚠ ${pause.account}`) : pause.account,
  );
}

/** @param {Summary} summary */
function rejectionEntry(summary) {
  return streamEntry(summary, summary.rejection);
}

/** @param {Command & StreamName} command */
function commandEntry(command) {
  return streamEntry(command, answerLine(command));
}
