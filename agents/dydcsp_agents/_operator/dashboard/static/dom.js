// Building the page's elements. Strings only ever become text nodes, so a name cannot be markup.

export const byId = (id) => document.getElementById(id);

/** `tag` may end in classes, as in "p.faint". Children are nodes or strings, nested freely; false ones drop out. */
export function element(tag, ...children) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  if (classes.length) node.className = classes.join(" ");
  for (const child of children.flat(Infinity)) if (child) node.append(child);
  return node;
}

export function withAttributes(node, attributes) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

/** Make a click on the node select this agent, task, target or track. */
export const selects = (node, kind, name) => withAttributes(node, { "data-kind": kind, "data-name": name });

export const link = (kind, name, label = name) =>
  withAttributes(selects(element("span.link", label), kind, name), { role: "button", tabindex: 0 });

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** Give `node` these children, changing as little as possible: focus, scrolling and a click under way survive. */
export function show(node, ...children) {
  morphChildren(node, element("div", children));
}

function morphChildren(node, fresh) {
  const wanted = [...fresh.childNodes];
  while (node.childNodes.length > wanted.length) node.lastChild.remove();
  wanted.forEach((child, index) => {
    const old = node.childNodes[index];
    if (!old) node.append(child);
    else if (old.isEqualNode(child)) return;
    else if (old.cloneNode().isEqualNode(child.cloneNode())) morphChildren(old, child);
    else old.replaceWith(child);
  });
}
