// Draws lines. All that knows ECharts is here, and it only draws: no event reaches it, and no name is ever given to it as HTML.

const plotMargins = { left: 48, right: 12, top: 8, bottom: 22 };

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
function rangeOf(points) {
  let [low, high] = [Infinity, -Infinity];
  for (const [, value] of points) {
    [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return { min: 0, max: 1 };
  if (high - low > 0.01 * Math.max(Math.abs(low), Math.abs(high))) return {};
  if (high === 0) return { min: 0, max: 1 };
  const level = +high.toPrecision(2);
  return { min: Math.min(0, 2 * level), max: Math.max(0, 2 * level), interval: Math.abs(level) };
}

// With the point on either side, so that a line runs on to the chart's edge.
function within(points, [from, to]) {
  const first = points.findLastIndex(([step]) => step <= from);
  const last = points.findIndex(([step]) => step >= to);
  return points.slice(Math.max(0, first), last < 0 ? points.length : last + 1);
}

const colorOf = number => themeColor(`--c${number % 8}`);

function seriesOf(line, chart, smoothing, steps) {
  const isSparse = chart.isSparse || line.points.length < 3;
  const plain = {
    type: "line",
    name: line.label,
    color: colorOf(line.color),
    showSymbol: isSparse,
    symbol: "circle",
    symbolSize: 5,
    silent: true,
    // Of the points that share a pixel, only the extremes are drawn.
    sampling: "minmax",
    data: within(line.points, steps),
  };
  const main = { ...plain, id: `line ${line.index}`, lineStyle: { width: 1.5 } };
  if (isSparse || smoothing === 0) return [main];
  const raw = { ...plain, id: `raw ${line.index}`, lineStyle: { width: 1, opacity: 0.3 } };
  return [{ ...main, data: within(smoothed(line.points, smoothing), steps) }, raw];
}

function marksOf(marks) {
  const data = marks.map(mark => ({ xAxis: mark.step, lineStyle: { color: mark.color, type: mark.text.startsWith("set") ? "dotted" : "dashed" } }));
  return { type: "line", id: "marks", data: [], markLine: { silent: true, symbol: "none", label: { show: false }, data } };
}

function createPlot(area) {
  const plot = echarts.init(area);
  new ResizeObserver(() => plot.isDisposed() || plot.resize()).observe(area);
  return plot;
}

// steps is [first, last].
function drawPlot(chart, lines, marks, smoothing, steps) {
  const axis = {
    type: "value",
    axisLine: { show: false },
    axisTick: { show: false },
    splitLine: { lineStyle: { color: themeColor("--line") } },
  };
  const labels = { color: themeColor("--faint"), fontSize: 11, hideOverlap: true };
  const series = lines.flatMap(line => seriesOf(line, chart, smoothing, steps));
  const range = { min: null, max: null, interval: null, ...rangeOf(series.flatMap(one => one.data)) };
  chart.plot.setOption({
    animation: false,
    grid: plotMargins,
    xAxis: { ...axis, min: steps[0], max: steps[1], minInterval: 1, splitNumber: 4, axisLabel: { ...labels, formatter: String } },
    yAxis: { ...axis, ...range, scale: true, splitNumber: chart.into ? 5 : 2, axisLabel: { ...labels, formatter: short } },
    series: [...series, marksOf(marks)],
  }, { replaceMerge: "series" });
}
