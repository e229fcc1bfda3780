const byId = id => document.getElementById(id);

// Strings become text nodes. Nothing on this page is ever parsed as HTML.
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function fillTable(table, headings, rows) {
  const row = (tag, cells) => element("tr", {}, ...cells.map(cell => element(tag, {}, String(cell))));
  table.replaceChildren(row("th", headings), ...rows.map(cells => row("td", cells)));
}

const sum = values => values.reduce((a, b) => a + b, 0);

const mean = values => sum(values) / values.length;

const themeColor = name => getComputedStyle(document.documentElement).getPropertyValue(name).trim();

function short(value) {
  if (value == null) return "–";
  if (Math.abs(value) >= 10000) return `${+(value / 1000).toPrecision(3)}k`;
  return value !== 0 && Math.abs(value) < 0.001 ? (+value.toPrecision(2)).toExponential() : String(+value.toPrecision(3));
}
