// Building the page. Text only ever becomes text nodes, so it cannot turn into markup.

import { present } from "./arrays.js";

const SVG_TAGS = new Set(["svg", "rect", "line", "circle", "polyline", "text", "title", "path"]);

/**
 * An element from "tag.class.class", optional attributes, and children; false and null drop out.
 * @template {string} Selector
 * @param {Selector} selector
 * @param {(Child | Attributes)[]} children
 */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(/** @type {Attributes} */ (children.shift()))) {
      if (value != null) element.setAttribute(name, String(value));
    }
  }
  element.append(...present(/** @type {Untyped[]} */ (children)));
  return /** @type {ElementFor<Selector>} */ (element);
}

/**
 * An element of page.html.
 * @param {string} id
 */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * JSON that came inside the document, or null.
 * @param {string} id
 */
export function embedded(id) {
  return JSON.parse(document.getElementById(id)?.textContent ?? "null");
}

/**
 * Give `parent` these children, touching only what differs: focus, scroll and selection stay.
 * An element with a `data-key` is only ever reused for the same key, so that the row or button
 * which has the focus cannot turn into another one.
 * @param {Element} parent
 * @param {Child[]} children
 */
export function show(parent, ...children) {
  const focused = document.activeElement;
  const wanted = [...h("div", children).childNodes];
  const keyed = new Map([...parent.children].map((child) => [keyOf(child), child]));
  const wantedKeys = new Set(wanted.map(keyOf));
  for (const [key, child] of keyed) if (key != null && !wantedKeys.has(key)) child.remove();
  wanted.forEach((node, i) => {
    const here = parent.childNodes[i] ?? null;
    const old = keyOf(node) == null ? keyOf(here) == null && here : keyed.get(keyOf(node));
    if (old !== here || !old) parent.insertBefore(old || node, here);
    if (old && !old.isEqualNode(node)) patch(old, node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
  if (focused instanceof HTMLElement && focused.isConnected && focused !== document.activeElement)
    focused.focus({ preventScroll: true });
}

/** @param {Node | null} node */
function keyOf(node) {
  return node instanceof Element ? node.getAttribute("data-key") : null;
}

/** @param {ChildNode} old @param {Node} node */
function patch(old, node) {
  if (!(old instanceof Element && node instanceof Element) || old.nodeName !== node.nodeName)
    return old.replaceWith(node);
  for (const name of old.getAttributeNames()) {
    // The viewer decides whether a <details> is open.
    if (!node.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of node.attributes) old.setAttribute(name, value);
  show(old, [...node.childNodes]);
}

/**
 * Call `handle` with the element, for clicks on anything in `root` that matches `selector`.
 * @param {EventTarget} root
 * @param {string} selector
 * @param {(element: HTMLElement, event: MouseEvent) => unknown} handle
 */
export function onClick(root, selector, handle) {
  root.addEventListener("click", (event) => {
    const element = event.target instanceof Element && event.target.closest(selector);
    if (element) handle(/** @type {HTMLElement} */ (element), /** @type {MouseEvent} */ (event));
  });
}

/** @param {Child} name @param {HTMLElement} control @param {string} [remark] */
export function field(name, control, remark) {
  return h("label.field", h("span", name), control, remark && h("span.hint", remark));
}

/** @param {string} name @param {string} title @param {Child[]} children */
export function card(name, title, ...children) {
  return h("section.card", { id: name }, h("h2", title), children);
}

/** @param {Child[]} headings @param {Child} rows */
export function table(headings, rows) {
  const head = h(
    "thead",
    h(
      "tr",
      present(headings).map((text) => h("th", text)),
    ),
  );
  return h("table", head, h("tbody", rows));
}
