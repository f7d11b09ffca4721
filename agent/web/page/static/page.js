// The page's entry point: which view an address leads to.

import { closeDialog, tell } from "./dialog.js";
import { byId, onClick } from "./dom.js";
import { handoverView } from "./handover.js";
import { lotView } from "./lot.js";
import { overviewView } from "./overview.js";
import { keepFresh, refresh } from "./refresh.js";
import { post } from "./session.js";
import { source } from "./source.js";
import { streamView } from "./stream.js";
import { wallView } from "./wall.js";

/** @type {View | null} */
let view = null;

/** @param {Query} query */
function viewFor(query) {
  if ("chart" in query) return streamView(query, go);
  if (source.live && query.lot) return lotView(query);
  if (source.live && query.view === "handover") return handoverView(query);
  return source.live && query.view === "wall" ? wallView(query) : overviewView(query, amend, go);
}

/** A view that can take the new address stays, and with it the focus and the scroll. */
async function route() {
  const query = { ...Object.fromEntries(new URLSearchParams(source.place().slice(1))), ...source.only };
  if (view?.take?.(query)) return refresh();
  const first = view === null;
  view?.close?.();
  closeDialog();
  view = viewFor(query);
  keepFresh(view);
  document.body.classList.toggle("walled", view.root.matches(".wall"));
  const main = byId("main");
  main.replaceChildren(view.root);
  if (!first) main.focus({ preventScroll: true });
  const scroll = history.state?.scroll;
  await refresh();
  if (!first) scrollTo(0, scroll ?? 0);
}

/** @param {string} address */
function go(address) {
  history.replaceState({ scroll: scrollY }, "");
  history.pushState(null, "", address);
  route();
}

/** @param {Query} query */
function amend(query) {
  history.replaceState(null, "", source.link(query));
  refresh();
}

/**
 * Follow a link without loading the page again, which an agent that is down could not serve.
 * @param {Element} link
 * @param {MouseEvent} event
 */
function follow(link, event) {
  if (link.hasAttribute("target") || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(link.getAttribute("href") ?? "");
}

byId("home").setAttribute("href", source.link({}));
onClick(document, 'a[href^="?"], a[href^="#"]', follow);
onClick(document, "[data-logout]", async () => {
  tell((await post("api/logout", {})).message);
  refresh();
});
addEventListener("popstate", route);
route();
