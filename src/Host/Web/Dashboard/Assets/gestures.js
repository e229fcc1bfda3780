// Reading and zooming a chart with a mouse, a finger or the keyboard. All charts share one cursor and one range of steps.

const timeline = {
  last: 1,

  // The step that the reader points at; null for the latest.
  cursor: null,

  // [first, last]. A choice that leaves nothing to see, as after a rollback, is set aside.
  get shown() {
    const [from, to] = [Math.max(0, view.number("from") ?? 0), Math.min(this.last, view.number("to") ?? this.last)];
    return from < to ? [from, to] : [0, this.last];
  },

  // A range that reaches the last step goes on following the run.
  zoom(from, to) {
    view.change({ from: from > 0 ? Math.floor(from) : null, to: to < this.last ? Math.ceil(to) : null });
    drawCharts();
  },

  point(step) {
    const [from, to] = this.shown;
    this.cursor = step == null ? null : Math.min(to, Math.max(from, Math.round(step)));
    showReadings();
  },
};

const plotWidth = area => area.clientWidth - plotMargins.left - plotMargins.right;

function pixelOf(step, area) {
  const [from, to] = timeline.shown;
  return plotMargins.left + plotWidth(area) * (step - from) / (to - from);
}

function stepAt(event, area) {
  const [from, to] = timeline.shown;
  const share = (event.clientX - area.getBoundingClientRect().left - plotMargins.left) / plotWidth(area);
  return from + (to - from) * Math.min(1, Math.max(0, share));
}

// A finger only reads. It would otherwise zoom whenever the page is scrolled.
function followPointer(chart) {
  const { area } = chart;
  const band = area.appendChild(element("div", { className: "band", hidden: true }));
  let start = null;
  const dragged = event => [start, stepAt(event, area)].sort((a, b) => a - b);
  const endDrag = () => {
    start = null;
    band.hidden = true;
  };
  area.onpointerdown = event => {
    timeline.point(stepAt(event, area));
    if (event.pointerType === "touch" || event.button !== 0) return;
    start = stepAt(event, area);
    area.setPointerCapture(event.pointerId);
  };
  area.onpointermove = event => {
    timeline.point(stepAt(event, area));
    if (start == null) return;
    const [left, right] = dragged(event).map(step => pixelOf(step, area));
    Object.assign(band.style, { left: `${left}px`, width: `${right - left}px` });
    band.hidden = false;
  };
  area.onpointerup = event => {
    const fewestPixels = 8;
    if (start != null && Math.abs(pixelOf(start, area) - pixelOf(stepAt(event, area), area)) >= fewestPixels) timeline.zoom(...dragged(event));
    endDrag();
  };
  area.onpointercancel = () => {
    endDrag();
    timeline.point(null);
  };
  area.onpointerleave = event => event.pointerType === "touch" || timeline.point(null);
  area.ondblclick = () => timeline.zoom(0, Infinity);
}

function followKeys(chart) {
  chart.area.onkeydown = event => {
    const [from, to] = timeline.shown;
    const at = Math.min(to, Math.max(from, stepToRead(chart) ?? to));
    const move = by => chart.isSparse ? neighbourOf(at, chart, by) : at + by;
    const zoomBy = factor => timeline.zoom(at - factor * (at - from), at + factor * (to - at));
    const leap = Math.ceil((to - from) / 10);
    const action = {
      ArrowLeft: () => timeline.point(move(-1)),
      ArrowRight: () => timeline.point(move(1)),
      PageUp: () => timeline.point(move(-leap)),
      PageDown: () => timeline.point(move(leap)),
      Home: () => timeline.point(chart.isSparse ? from : Math.max(1, from)),
      End: () => timeline.point(to),
      "+": () => zoomBy(0.5),
      "=": () => zoomBy(0.5),
      "-": () => zoomBy(2),
      0: () => timeline.zoom(0, Infinity),
    }[event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  };
  // A screen reader is told the figures of the chart that has the focus, and of no other.
  chart.area.onfocus = () => { chart.legend.ariaLive = "polite"; };
  chart.area.onblur = () => {
    chart.legend.ariaLive = null;
    timeline.point(null);
  };
}

function neighbourOf(step, chart, direction) {
  const steps = ascending(stepsOfLines(chart).flat());
  return (direction > 0 ? steps.find(other => other > step) : steps.findLast(other => other < step)) ?? step;
}
