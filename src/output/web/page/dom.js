// Builds the page from nodes and never from markup, so that other people's text stays text.

/**
 * The element with this id, which must be of this kind.
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} kind
 */
export function find(id, kind) {
  const element = document.getElementById(id);
  if (!(element instanceof kind)) throw new Error(`the page has no ${kind.name} #${id}`);
  return element;
}

/** @param {string} id */
export const part = (id) => find(id, HTMLElement);

/**
 * A new element.
 * @param {string} tag
 * @param {Record<string, string>} attributes
 * @param {(Node | string)[]} children
 */
export function make(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/**
 * Changes only what differs. That keeps a selection, the focus and a click under way, and spares screen readers a repeat.
 * @param {Element} parent
 * @param {(Node | string)[]} children
 */
export function fill(parent, ...children) {
  const wanted = children.map((child) => (typeof child === "string" ? document.createTextNode(child) : child));
  wanted.forEach((node, index) => {
    const present = parent.childNodes[index];
    if (!present) parent.append(node);
    else if (present.isEqualNode(node)) return;
    else if (present instanceof HTMLElement && node instanceof HTMLElement && present.tagName === node.tagName) {
      copyAttributes(node, present);
      fill(present, ...node.childNodes);
    } else present.replaceWith(node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

/**
 * @param {HTMLElement} from
 * @param {HTMLElement} to
 */
function copyAttributes(from, to) {
  for (const name of to.getAttributeNames()) if (!from.hasAttribute(name)) to.removeAttribute(name);
  for (const { name, value } of from.attributes) {
    // The page's security policy forbids a style as an attribute, but not as a property.
    if (name === "style") to.style.cssText = value;
    else if (to.getAttribute(name) !== value) to.setAttribute(name, value);
  }
}

/** @typedef {"good" | "warn" | "bad" | "plain"} Tone */

/**
 * A word with its tone's shape and colour.
 * @param {string} word
 * @param {Tone} tone
 */
export const stateWord = (word, tone) => make("span", { class: "state", "data-tone": tone }, word);

/**
 * An entry of a `.facts` list.
 * @param {string} name
 * @param {Node | string} value
 */
export const fact = (name, value) => make("div", {}, make("dt", {}, name), make("dd", {}, value));

/**
 * A share from 0 to 1 as a CSS length.
 * @param {number} share
 */
export const cssShare = (share) => `${(100 * Math.min(1, Math.max(0, share))).toFixed(1)}%`;

/**
 * A bar beside a figure that says the same.
 * @param {number} share From 0 to 1.
 */
export function meter(share) {
  const bar = make("span");
  bar.style.width = cssShare(share);
  return make("span", { class: "meter", "aria-hidden": "true" }, bar);
}
