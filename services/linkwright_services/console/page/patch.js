// Makes the page match what the console sends. A node is text, or [tag, attributes, ...children].
// Text only ever becomes a text node or an attribute's value: nothing is parsed as HTML.

const drawn = new WeakMap(); // The attributes that each element was last given.

/** Controls that the operator is in the middle of using, whose values are left alone. */
export const inUse = new Set();

export function patch(parent, nodes) {
  nodes.forEach((node, index) => {
    let element = parent.childNodes[index];
    if (!fits(element, node)) {
      const fresh = typeof node === "string" ? new Text() : document.createElement(node[0]);
      if (element) element.replaceWith(fresh);
      else parent.append(fresh);
      element = fresh;
    }
    if (typeof node !== "string") update(element, node);
    else if (element.data !== node) element.data = node;
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
}

/** Show the console's value again in a control that was in use. */
export function release(element) {
  inUse.delete(element);
  element.value = drawn.get(element).value;
}

function fits(element, node) {
  if (typeof node === "string") return element instanceof Text;
  return element?.localName === node[0] && drawn.get(element).key === node[1].key;
}

function update(element, [, attributes, ...children]) {
  const before = drawn.get(element) ?? {};
  drawn.set(element, attributes);
  patch(element, children);
  for (const name in before) if (!(name in attributes)) element.removeAttribute(name);
  for (const [name, value] of Object.entries(attributes)) {
    if (name === "checked") element.checked = value;
    else if (name === "value" || value === before[name]) continue;
    else if (name === "data-do") element.dataset.do = JSON.stringify(value);
    else element.setAttribute(name, value === true ? "" : value);
  }
  // Last, since a slider clips its value to its range, and a list to its options.
  const isNew = attributes.value !== before.value || element.localName === "select";
  if ("value" in attributes && isNew && !inUse.has(element)) element.value = attributes.value;
  if (attributes["aria-current"] && !before["aria-current"]) {
    queueMicrotask(() => element.scrollIntoView({ block: "nearest" }));
  }
}
