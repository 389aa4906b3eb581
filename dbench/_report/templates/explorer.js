for (const root of document.querySelectorAll(".explorer")) {
  const data = JSON.parse(root.querySelector("script").textContent);
  const [plot, measure, axis] = [".plot", ".measure", ".axis"].map((name) => root.querySelector(name));
  const items = [...root.querySelectorAll(".strategies li")];
  const boxes = items.map((item) => item.querySelector("input"));
  // plotly.js reads tags and entities in a name.
  const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

  const draw = () => {
    const { title, decibels, linear } = data.measures[measure.value];
    const scaled = (values) => linear ? values : values.map((v) => (v > 0 ? (decibels ? 10 * Math.log10(v) : v) : null));
    const trace = (curve, column, name, line) => ({
      x: curve.values[axis.value],
      y: scaled(curve.values[column]),
      mode: curve.values.slot.length > 1 ? "lines" : "markers",
      meta: literal(name),
      hovertemplate: `%{meta}<br>%{x:.4~s}: %{y:${decibels ? ".1f} dB" : ".3~g}"}<extra></extra>`,
      line,
    });
    const has = (curve, column) => measure.value === "network_msd" && curve.values[column]?.some(Boolean);
    const shown = data.curves.filter((curve, place) => boxes[place].checked);
    const traces = shown.map((curve) => {
      const dash = curve.dashes.map((length) => `${length}px`).join(",") || "solid";
      return trace(curve, measure.value, curve.name, { color: curve.colour, dash, width: 2 });
    });
    const framed = traces.filter((each, place) => shown[place].is_stable);
    const bounds = new Set();
    for (const curve of shown) {
      if (has(curve, "theory_network_msd")) {
        traces.push(trace(curve, "theory_network_msd", `${curve.name} (theory)`, { color: "#000", width: 0.8 }));
      }
      if (has(curve, "bound_network_msd") && axis.value === "slot" && !bounds.has(curve.values.bound_network_msd[0])) {
        bounds.add(curve.values.bound_network_msd[0]);
        traces.push(trace(curve, "bound_network_msd", "Cramér–Rao bound", { color: "#777", dash: "dot", width: 1.5 }));
        framed.push(traces.at(-1));
      }
    }
    // Neither a strategy that diverged nor one's early overshoot may flatten the others.
    const inDecibels = (y) => (decibels ? y : 10 * Math.log10(y));
    const heights = framed.map((each) => each.y.filter((y) => y !== null).map(inDecibels)).filter((ys) => ys.length);
    const peaks = heights.map((ys) => Math.max(...ys)).sort((a, b) => a - b);
    const top = Math.max(Math.min(peaks.at(-1), peaks[peaks.length >> 1] + 15), ...heights.map((ys) => ys.at(-1)));
    const range = peaks.length && !linear ? [Math.min(...heights.flat()) - 2, top + 2].map((y) => (decibels ? y : y / 10)) : undefined;
    const isCost = axis.value !== "slot";
    const silent = shown.filter((curve) => isCost && !curve.values[axis.value].some(Boolean));
    root.querySelector(".note").textContent = [
      silent.length ? `Not on this axis, since they spend none: ${silent.map((curve) => curve.name).join(", ")}.` : "",
      bounds.size ? "The dotted grey line is the Cramér–Rao bound." : "",
      shown.some((curve) => has(curve, "theory_network_msd")) ? "Thin black lines are theory." : "",
    ].join(" ");
    const isShortLog = !decibels && range && range[1] - range[0] < 2.5;
    const ticks = isShortLog ? { dtick: "D2", tickformat: "~g" } : { dtick: decibels || !range || range[1] - range[0] > 9 ? undefined : 1 };
    const layout = {
      showlegend: false,
      hovermode: "closest",
      margin: { l: 60, r: 10, t: 25, b: 45 },
      xaxis: { title: { text: data.axes[axis.value] }, type: isCost ? "log" : "linear", zeroline: false, dtick: isCost ? 1 : undefined },
      yaxis: { title: { text: decibels ? `${literal(title)} (dB)` : literal(title) }, type: decibels || linear ? "linear" : "log", range, exponentformat: "power", zeroline: false, ...ticks },
    };
    const buttons = [["zoom2d", "pan2d", "resetScale2d"]];
    Plotly.react(plot, traces, layout, { responsive: true, displaylogo: false, modeBarButtons: buttons });
  };

  const show = (isShown) => {
    boxes.forEach((box, place) => { box.checked = isShown(place); });
    draw();
  };
  const highlight = (place) => {
    const shown = boxes.map((box, i) => i).filter((i) => boxes[i].checked);
    const opacity = shown.map((i) => (!shown.includes(place) || i === place ? 1 : 0.12));
    if (shown.length) Plotly.restyle(plot, { opacity }, shown.map((i, trace) => trace));
  };
  items.forEach((item, place) => {
    item.querySelector("button").addEventListener("click", () => show((other) => other === place));
    item.addEventListener("mouseenter", () => highlight(place));
    item.addEventListener("mouseleave", () => highlight(-1));
  });
  root.querySelector(".all").addEventListener("click", () => show(() => true));
  root.addEventListener("change", draw);
  root.hidden = false;
  draw();
}
