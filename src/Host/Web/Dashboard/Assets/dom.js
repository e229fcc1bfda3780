const byId = id => document.getElementById(id);

// Strings become text nodes, and false or null children are left out. Nothing on this page is ever parsed as HTML.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(child => child !== false && child != null));
  return made;
}

// Gives a parent these children while changing as little as it can, so that a selection and the focus outlast it.
function patch(parent, children) {
  const wanted = children.map(child => child instanceof Node ? child : new Text(child));
  const spare = [...parent.childNodes];
  const take = test => spare.some(test) ? spare.splice(spare.findIndex(test), 1)[0] : null;
  // Where the number has changed, those that stay may have moved.
  const equals = spare.length === wanted.length ? [] : wanted.map(node => take(old => old.isEqualNode(node)));
  const kept = wanted.map((node, index) => equals[index] ?? adapted(take(old => old.nodeName === node.nodeName), node));
  spare.forEach(old => old.remove());
  kept.forEach((node, index) => {
    if (parent.childNodes[index] !== node) parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
}

function adapted(old, wanted) {
  if (!old) return wanted;
  if (old.isEqualNode(wanted)) return old;
  if (old instanceof Text) return Object.assign(old, { data: wanted.data });
  old.getAttributeNames().filter(name => !wanted.hasAttribute(name)).forEach(name => old.removeAttribute(name));
  for (const { name, value } of wanted.attributes) old.setAttribute(name, value);
  patch(old, [...wanted.childNodes]);
  return old;
}

function fillTable(table, headings, rows) {
  const row = (tag, cells) => element("tr", {}, ...cells.map(cell => element(tag, {}, String(cell))));
  patch(table, [row("th", headings), ...rows.map(cells => row("td", cells))]);
}

const sum = values => values.reduce((a, b) => a + b, 0);

const mean = values => sum(values) / values.length;

const distinct = values => [...new Set(values)];

const ascending = numbers => distinct(numbers).sort((a, b) => a - b);

const counted = (count, noun, plural = `${noun}s`) => `${count} ${count === 1 ? noun : plural}`;

const themeColor = name => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

function short(value) {
  if (value == null) return "–";
  if (Math.abs(value) >= 10000) return `${+(value / 1000).toPrecision(3)}k`;
  if (Math.abs(value) >= 1000) return value.toFixed(0);
  return value !== 0 && Math.abs(value) < 0.001 ? (+value.toPrecision(3)).toExponential() : String(+value.toPrecision(3));
}
