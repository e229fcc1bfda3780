// A line is { label, points: [[step, value], …] }, with an optional colour number. All that knows ECharts is here.

// An exponential average, divided by its total weight so that the first points are not drawn towards zero.
function smoothed(points, weight) {
  let weighted = 0;
  let total = 0;
  return points.map(([step, value]) => {
    weighted = weight * weighted + value;
    total = weight * total + 1;
    return [step, weighted / total];
  });
}

// A line that is flat, or flat but for rounding, gets a range around its level in place of a magnified one.
function rangeOf(lines) {
  let [low, high] = [Infinity, -Infinity];
  for (const [, value] of lines.flatMap(line => line.points)) {
    [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return { min: 0, max: 1 };
  if (high - low > 0.01 * Math.max(Math.abs(low), Math.abs(high))) return {};
  if (high === 0) return { min: 0, max: 1 };
  const level = +high.toPrecision(2);
  return { min: Math.min(0, 2 * level), max: Math.max(0, 2 * level), interval: Math.abs(level) };
}

const colorOf = (line, index) => themeColor(`--c${(line.color ?? index) % 8}`);

function seriesOf(line, index, chart, smoothing) {
  const color = colorOf(line, index);
  const isSparse = chart.isSparse || line.points.length < 3;
  const plain = {
    type: "line",
    name: line.label,
    color,
    showSymbol: isSparse,
    symbol: "circle",
    symbolSize: 5,
    emphasis: { disabled: true },
    // Of the points that share a pixel, only the extremes are drawn.
    sampling: "minmax",
  };
  const main = { ...plain, id: `line ${index}`, lineStyle: { width: 1.5 }, data: line.points };
  if (isSparse || smoothing === 0) return [main];
  const raw = { ...plain, id: `raw ${index}`, lineStyle: { width: 1, opacity: 0.3 }, tooltip: { show: false }, data: line.points };
  return [{ ...main, data: smoothed(line.points, smoothing) }, raw];
}

function marksOf(marks) {
  const data = marks.map(mark => ({ xAxis: mark.step, lineStyle: { color: mark.color, type: mark.text.startsWith("set") ? "dotted" : "dashed" } }));
  return { type: "line", id: "marks", data: [], markLine: { silent: true, symbol: "none", label: { show: false }, data } };
}

// It is drawn on the canvas, so that no name is ever parsed as HTML.
const tooltipOption = () => ({
  trigger: "axis",
  renderMode: "richText",
  confine: true,
  backgroundColor: themeColor("--card"),
  borderColor: themeColor("--line"),
  textStyle: { color: themeColor("--text"), fontSize: 12 },
  formatter: items => [`step ${items[0].value[0]}`, ...items.map(item => `${item.seriesName}  ${short(item.value[1])}`)].join("\n"),
});

function createPlot(area) {
  const plot = echarts.init(area);
  new ResizeObserver(() => plot.resize()).observe(area);
  area.ondblclick = () => plot.dispatchAction({ type: "dataZoom", start: 0, end: 100 });
  return plot;
}

function drawPlot(chart, lines, marks, smoothing) {
  const axis = {
    type: "value",
    axisLine: { show: false },
    axisTick: { show: false },
    splitLine: { lineStyle: { color: themeColor("--line") } },
  };
  const labels = { color: themeColor("--faint"), fontSize: 11, hideOverlap: true };
  const unbounded = { min: null, max: null, interval: null };
  chart.plot.setOption({
    animation: false,
    grid: { left: 44, right: 12, top: 8, bottom: 22 },
    xAxis: { ...axis, min: 0, max: "dataMax", minInterval: 1, splitNumber: 4, axisLabel: { ...labels, formatter: String } },
    yAxis: { ...axis, ...unbounded, ...rangeOf(lines), scale: true, splitNumber: chart.into ? 5 : 2, axisLabel: { ...labels, formatter: short } },
    // Dragging across a chart zooms in. The tool's own icons stand out of sight.
    toolbox: { top: -100, feature: { dataZoom: { yAxisIndex: "none" } } },
    tooltip: tooltipOption(),
    series: [...lines.flatMap((line, index) => seriesOf(line, index, chart, smoothing)), marksOf(marks)],
  }, { replaceMerge: "series" });
  chart.plot.dispatchAction({ type: "takeGlobalCursor", key: "dataZoomSelect", dataZoomSelectActive: true });
}
