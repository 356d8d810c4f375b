// Users' text enters the page only through `h`, as text nodes and attribute values.

export const byId = (id) => document.getElementById(id);

/** An element: h("a.row", { href }, ...children). Children that are null, false or "" are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const made = document.createElement(tag);
  if (classes.length) made.className = classes.join(" ");
  if (children[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(children.shift())) if (value != null) made.setAttribute(name, value);
  }
  made.append(...children.flat(Infinity).filter((child) => child || child === 0));
  return made;
}

/** Changes only what differs, so that scrolling, selected text and the keyboard's place outlast an update. */
export function show(target, ...children) {
  const focused = target.contains(document.activeElement) && document.activeElement.getAttribute("href");
  patchChildren(target, h("div", ...children));
  if (focused && document.activeElement.getAttribute("href") !== focused) {
    [...target.querySelectorAll("a")].find((link) => link.getAttribute("href") === focused)?.focus({ preventScroll: true });
  }
}

function patchChildren(old, fresh) {
  const wanted = [...fresh.childNodes];
  wanted.forEach((child, at) => (old.childNodes[at] ? patch(old.childNodes[at], child) : old.append(child)));
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
}

function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeName !== fresh.nodeName || old.nodeType === Node.TEXT_NODE) return old.replaceWith(fresh);
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  patchChildren(old, fresh);
}

/** A view's address. It is all in the fragment, which no server sees. */
export const address = (view) => `#${new URLSearchParams(Object.entries(view).filter(([, value]) => value != null))}`;

/** An id, which cannot turn the text around it if it is written from right to left. */
export const named = (id) => h("bdi", id);
export const linkTo = (region, kind, id) => h("a", { href: address({ region, [kind]: id }) }, named(id));
