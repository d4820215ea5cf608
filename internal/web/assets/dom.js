// @ts-check
// Builds and updates elements. Text only ever becomes text nodes, so no name can become markup.

/** @typedef {Node | string | false | undefined | Children} Child */
/** @typedef {Child[]} Children */

/** @type {WeakMap<Element, (click: MouseEvent) => void>} */
const actions = new WeakMap();

/**
 * @param {string} selector a tag and its classes, as in "p.muted"
 * @param {Record<string, string | number | boolean>} attributes
 * @param {Children} children
 */
export function h(selector, attributes, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...nodes(children));
  return element;
}

/** @type {(classes: string, attributes: Record<string, string | boolean>, action: (click: MouseEvent) => void, ...children: Children) => HTMLElement} */
export function button(classes, attributes, action, ...children) {
  const element = h("button." + classes, { type: "button", ...attributes }, children);
  actions.set(element, action);
  element.addEventListener("click", click => actions.get(element)?.(click));
  return element;
}

/** @type {(tone: string, text: string) => HTMLElement} */
export const pill = (tone, text) => h("span.pill." + tone, {}, text);

/** @type {(name: string, ...value: Children) => HTMLElement} */
export const row = (name, ...value) => h("div.row", {}, h("span", {}, name), h("span", {}, value));

/** @param {string} id */
export const byId = id => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const input = id => /** @type {HTMLInputElement} */ (byId(id));

/** @param {string} id */
export const select = id => /** @type {HTMLSelectElement} */ (byId(id));

/** An open list closes when it is set, even to the value that it has. @type {(list: HTMLSelectElement, value: string) => void} */
export function setValue(list, value) {
  if (list.value !== value) list.value = value;
}

/**
 * Gives parent these children. It changes only what differs, so that focus,
 * selected text and a click under way survive the refresh of every second.
 * @type {(parent: Element, ...children: Children) => void}
 */
export function render(parent, ...children) {
  const wanted = nodes(children);
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
  wanted.forEach((node, i) => {
    const present = parent.childNodes[i];
    if (!present) parent.append(node);
    else if (present.nodeName !== node.nodeName) present.replaceWith(node);
    else if (present instanceof Element && node instanceof Element) update(present, node);
    else if (present.nodeValue !== node.nodeValue) present.nodeValue = node.nodeValue;
  });
}

/** @type {(present: Element, wanted: Element) => void} */
function update(present, wanted) {
  for (const name of present.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) present.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (present.getAttribute(name) !== value) present.setAttribute(name, value);
  }
  const action = actions.get(wanted);
  if (action) actions.set(present, action);
  render(present, [...wanted.childNodes]);
}

/** @type {(children: Children) => Node[]} */
function nodes(children) {
  return children.flatMap(child => {
    if (Array.isArray(child)) return nodes(child);
    if (!child) return [];
    return typeof child === "string" ? document.createTextNode(child) : child;
  });
}
