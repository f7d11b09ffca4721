// The dialog in which an action is explained, and then sent or copied.

import { ACTIONS, shellCommand } from "./actions.js";
import { present } from "./arrays.js";
import { byId, field, h, show } from "./dom.js";
import { refresh } from "./refresh.js";
import { readingRemarks } from "./samples.js";
import { post, session } from "./session.js";
import { amount, localTimes, MOST_DIGITS, moment } from "./words.js";

const TOAST_MILLISECONDS = 12000;
const NOTE_LENGTH = 2000;
const PLAIN_NUMBER = /^(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

const PAUSES = {
  "30m": "30 minutes",
  "2h": "2 hours",
  "8h": "8 hours",
  "1d": "1 day",
  "3d": "3 days",
  "7d": "7 days",
  "": "Never: someone must end it",
};
const USUAL_PAUSE = "8h"; // A pause with no end is easily forgotten.

let toastTimer = 0;

/** @param {string} message */
export function tell(message) {
  const toast = byId("toast");
  toast.textContent = localTimes(message);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => toast.replaceChildren(), TOAST_MILLISECONDS);
}

export function closeDialog() {
  document.querySelector("dialog")?.close();
}

/** The agent applies a command with one id once, so a retry or a double click is harmless. */
function newCommandId() {
  return `page-${[...crypto.getRandomValues(new Uint32Array(3))].map((part) => part.toString(36)).join("")}`;
}

/**
 * Offer one of `actions`, for a stream or for one of its readings or lots.
 * @param {string[]} actions
 * @param {Subject} subject
 */
export function openDialog(actions, subject) {
  if (document.querySelector("dialog")) return;
  const { chart, stream, data, reading, lot } = subject;
  const unit = data?.summary.unit ?? "";
  const copying = session.actions === "copy";
  const inputs = {
    value: h("input", { inputmode: "decimal", autocomplete: "off" }),
    note: h("input", { maxlength: NOTE_LENGTH, autocomplete: "off" }),
    name: h("input", { autocomplete: "username", autocapitalize: "none" }),
    password: h("input", { type: "password", autocomplete: "current-password" }),
  };
  const choices = actions.map((action, i) =>
    h("input", { type: "radio", name: "action", value: action, checked: i ? null : "" }),
  );
  const [effects, noteName, problem] = [h("ul.effects"), h("span"), h("p.problem", { role: "alert" })];
  const valueField = field(`Right value${unit && ` (${unit})`}`, inputs.value);
  const duration = actions[0] === "pause" ? durationChoice() : null;
  const login = loginFields(inputs);
  const command = h("code.command");
  const submit = h("button.primary", { type: "submit" });
  const cancel = h("button", { type: "button" }, copying ? "Close" : "Cancel");
  const form = h(
    "form",
    h("h2", { id: "dialog-title" }, ACTIONS[actions[0]].title(subject)),
    h("p.hint", h("bdi", `${chart}/${stream}`)),
    reading && readingFacts(reading, unit),
    actions.length > 1 &&
      h(
        "div.choices",
        choices.map((choice) => h("label", choice, ACTIONS[choice.value].choice)),
      ),
    h("h3", "What this will do"),
    effects,
    valueField,
    duration && field("The pause ends by itself after", duration),
    field(noteName, inputs.note),
    login,
    copying && copyAdvice(command),
    problem,
    h("div.buttons", submit, cancel),
  );
  const dialog = h("dialog", { "aria-labelledby": "dialog-title" }, form);
  const chosen = () => choices.find((choice) => choice.checked)?.value ?? actions[0];
  let [id, sending] = [newCommandId(), false];

  function fields() {
    const action = chosen();
    const value = action === "correct" ? positiveNumber(inputs.value.value) : undefined;
    return {
      chart,
      stream,
      action,
      reading: reading?.number,
      value,
      lot,
      for: duration?.value || undefined,
      note: inputs.note.value.trim(),
    };
  }

  function update() {
    const { verb, note, effects: describe } = ACTIONS[chosen()];
    show(
      effects,
      present(describe(/** @type {Stream} */ (data))).map((text) => h("li", text)),
    );
    noteName.textContent = note.required ? note.name : `${note.name} (optional)`;
    inputs.note.placeholder = note.example ?? "";
    inputs.note.setCustomValidity(
      note.required && !(copying && lot == null) && !fields().note ? "Write a few words for the record." : "",
    );
    valueField.hidden = chosen() !== "correct";
    inputs.value.setCustomValidity(
      fields().value === null ? "Give a number above zero, with a point and no comma: 431.5" : "",
    );
    login.hidden = copying || session.user != null;
    inputs.name.required = inputs.password.required = !login.hidden;
    submit.textContent = copying ? "Copy the command" : login.hidden ? verb : `Log in and ${verb.toLowerCase()}`;
    command.textContent = shellCommand({ ...fields(), ...(fields().value === null && { value: "VALUE" }) });
  }

  async function send() {
    if (!login.hidden) {
      const answer = await post("api/login", { name: inputs.name.value.trim(), password: inputs.password.value });
      inputs.password.value = "";
      if (!answer.ok) return answer;
    }
    const answer = await post("api/command", { ...fields(), id });
    if (answer.status === 200) id = newCommandId();
    return answer;
  }

  form.addEventListener("input", update);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (copying) {
      submit.textContent = (await copy(command)) ? "Copied ✓" : "Press Ctrl+C to copy";
      return;
    }
    if (sending) return;
    sending = true;
    submit.textContent = "Sending…";
    const { ok, message } = await send();
    sending = false;
    update();
    if (ok || !dialog.open) tell(message);
    else problem.textContent = localTimes(message);
    if (!ok) return !login.hidden && inputs.password.focus();
    dialog.close();
    await refresh();
    // The button that opened the dialog may be gone now.
    if (document.activeElement === document.body) byId("main").focus({ preventScroll: true });
  });
  cancel.addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.remove());
  update();
  document.body.append(dialog);
  dialog.showModal();
}

/**
 * Null unless it is plainly a number: "1,250" means two things, depending on the country.
 * @param {string} text
 */
function positiveNumber(text) {
  const value = PLAIN_NUMBER.test(text.trim()) ? Number(text) : NaN;
  return value > 0 && Number.isFinite(value) ? value : null;
}

function durationChoice() {
  const options = Object.entries(PAUSES).map(([value, words]) =>
    h("option", { value, selected: value === USUAL_PAUSE ? "" : null }, words),
  );
  return h("select", options);
}

/** @param {Reading} reading @param {string} unit */
function readingFacts(reading, unit) {
  const facts = [
    reading.lot != null && `lot ${reading.lot}`,
    reading.id != null && `specimen ${reading.id}`,
    reading.tested && moment(reading.tested),
    readingRemarks(reading),
  ];
  return h("p.facts", h("span.figure", amount(reading.value, unit, MOST_DIGITS)), " ", present(facts).join(" · "));
}

/** @param {Record<string, HTMLInputElement>} fields */
function loginFields({ name, password }) {
  return h(
    "fieldset",
    h("legend", "Log in, so that your name goes on record"),
    field("Name", name),
    field("Password", password),
    session.hint && h("p.hint", session.hint),
    session.in_clear &&
      location.protocol === "http:" &&
      h("p.toned.warning", "⚠ This connection is not encrypted, so others on the network can read the password."),
  );
}

/** @param {HTMLElement} command */
function copyAdvice(command) {
  return h(
    "div.copy",
    h("p", "This page is read-only. Run this command in a shell such as bash:"),
    command,
    h(
      "p.hint",
      "Add ",
      h("code", "--config FILE"),
      " to name the agent’s broker. To answer here instead, set ",
      h("code", "http.users_file"),
      ".",
    ),
  );
}

/**
 * Browsers offer the clipboard only on HTTPS and localhost; elsewhere the selection is copied.
 * @param {HTMLElement} element
 */
async function copy(element) {
  getSelection()?.selectAllChildren(element);
  try {
    await navigator.clipboard.writeText(element.textContent);
    return true;
  } catch {
    return document.execCommand("copy");
  }
}
