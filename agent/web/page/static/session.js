// Who is logged in, and sending what needs a login.

import { byId, h, onClick, show } from "./dom.js";
import { loginAddress, source } from "./source.js";

const SESSION_MILLISECONDS = 60000;
const POST_PATIENCE_MILLISECONDS = 60000;

/** @type {Session} */
export const session = { actions: "off", user: null, engineers_only: [] };
let sessionAskedAt = -Infinity;

/** Another site could lay its own buttons over a framed page, so that offers no actions. */
export function isFramed() {
  return window.top !== window.self;
}

async function loadSession() {
  Object.assign(session, await source.ask("session", {}));
  sessionAskedAt = Date.now();
  showAccount();
}

/** The charts are worth showing even if this fails. */
export async function keepSessionFresh() {
  if (source.live && Date.now() - sessionAskedAt > SESSION_MILLISECONDS) await loadSession().catch(() => {});
}

function showAccount() {
  const offered = session.actions === "login" && !isFramed();
  const account =
    session.user == null
      ? offered && h("a", { href: loginAddress(), "data-login": "" }, "Log in")
      : [h("bdi", session.user), " · ", h("button.link", { "data-logout": "" }, "Log out")];
  show(byId("account"), account);
}

/**
 * Resolves to the agent's `{ok, message}` with its HTTP `status`, which is 0 if none came.
 * @param {string} path
 * @param {object} fields
 */
export async function post(path, fields) {
  try {
    await loadSession();
    const response = await fetch(path, {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-CSRFToken": session.token ?? "" },
      body: JSON.stringify(fields),
      signal: AbortSignal.timeout(POST_PATIENCE_MILLISECONDS),
    });
    const answer = { ...(await response.json()), status: response.status };
    await loadSession().catch(() => {});
    return answer;
  } catch {
    return { ok: false, status: 0, message: "The agent did not answer. Try again: nothing is applied twice." };
  }
}

onClick(document, "[data-login]", (link) => link.setAttribute("href", loginAddress()));
