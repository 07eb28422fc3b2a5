// The parts of the page that are mostly words: the reading, the signal's figures, the run and a saved capture.

import { byId, duration, element, fixed, floatsOf, marginAt, percent, setText, signed } from "./format.js";
import { colour, Plot } from "./plot.js";

const counted = (count, noun) => `${count || "no"} ${noun}${count > 1 ? "s" : ""}`;

/** Put words in place of the verdict, and dim the plots: what they show is no longer the present. */
export function showNoReading(title, reason) {
  byId("reading").className = "panel waiting";
  document.body.classList.add("stale");
  setText("verdict", title);
  setText("margin", "");
  setText("basis", "");
  setText("reason", reason);
  document.title = `${title} · band2 monitor`;
}

export function showReading({ reading, latest, radio, frequency_hz, interruption, ended, soak }) {
  const against = reading?.system ?? (Number.isFinite(reading?.worst.margin_db) ? `mask ${reading.masks}` : "Signal");
  setText("subject", `${against} at ${Number((frequency_hz / 1e6).toFixed(6))} MHz · ${radio}`);
  if (ended) return showNoReading("Run ended", `Its verdict is ${soak.verdict}. The report is in ${soak.folder}.`);
  if (interruption) return showNoReading("No samples", interruption);
  if (!reading) return showNoReading("Starting", "Waiting for the first window.");
  const { verdict, worst } = reading;
  const margin = worst.margin_db === null ? "" : `${signed(worst.margin_db)} dB`;
  byId("reading").className = `panel ${verdict}`;
  document.body.classList.remove("stale");
  setText("verdict", verdict);
  setText("margin", margin);
  const newest = `latest ${duration(latest.duration_s)}: ${signed(latest.worst.margin_db)} dB`;
  const averaged = reading.duration_s > 1.01 * latest.duration_s ? ` · ${newest}` : "";
  setText("basis", margin ? `${marginAt(worst)} over ${duration(reading.duration_s)}${averaged}` : "");
  const reasons = reading.reasons.length ? reading.reasons : reading.notes;
  setText("reason", reasons.join(" "));
  byId("reason").title = [...reading.reasons, ...reading.notes].join("\n");
  document.title = `${verdict.toUpperCase()} ${margin} · band2 monitor`;
}

function figure(title, value, remark = "") {
  const lines = [element("dd", "value", value), element("dd", "soft", remark)];
  return element("div", "", element("dt", "", title), ...lines);
}

function fmFigures(fm) {
  const deviation = `${fixed(fm.deviation_hz === null ? null : fm.deviation_hz / 1e3)} kHz`;
  const highest = fm.highest_multiplex_power_dbr === null ? "" : `, highest ${signed(fm.highest_multiplex_power_dbr, 2)}`;
  const over = fm.complete ? "last 60 s" : `only ${Math.floor(10 * fm.measured_s) / 10} s of 60 s`;
  return [
    figure("Peak deviation", deviation, `highest ${fixed(fm.highest_deviation_hz / 1e3)} kHz`),
    figure("Multiplex power", `${signed(fm.multiplex_power_dbr, 2)} dBr`, over + highest),
  ];
}

export function showSignal({ quality, latest }) {
  const cells = floatsOf(quality.constellation);
  const ago = quality.age_s > 2 ? `${Math.round(quality.age_s)} s ago` : "";
  const age = quality.outdated ? "before the change" : ago;
  const figures = [
    ...(quality.mer_db === null ? [] : [figure("MER", `${fixed(quality.mer_db)} dB`, age)]),
    ...(quality.problem ? [figure("Receiver", "No lock", quality.problem)] : []),
    ...(quality.fm ? fmFigures(quality.fm) : []),
    ...(latest ? [figure("Channel power", `${fixed(latest.power.db)} ${latest.power.unit}`)] : []),
  ];
  byId("signal-panel").hidden = !figures.length;
  byId("figures").replaceChildren(...figures);
  setText("station", quality.label ?? "");
  byId("constellation").hidden = !cells.length;
  if (cells.length) drawConstellation(cells);
}

/** `cells` holds I and Q in turn. */
function drawConstellation(cells) {
  const reach = 1.6 * Math.sqrt((2 * cells.reduce((sum, value) => sum + value * value, 0)) / cells.length);
  const edges = { left: 0, right: 0, top: 0, bottom: 0 };
  const plot = new Plot(byId("constellation"), [-reach, reach], [-reach, reach], edges);
  plot.line(plot.xRange, [0, 0], "grid");
  plot.line([0, 0], plot.yRange, "grid");
  plot.context.fillStyle = colour("level");
  for (let index = 0; index < cells.length; index += 2) {
    plot.context.fillRect(plot.x(cells[index]) - 1, plot.y(cells[index + 1]) - 1, 2, 2);
  }
}

function logEntry(period) {
  const [style, title] = {
    event: ["fail", `Event ${period.number}`],
    gap: ["waiting", "Not graded"],
    inconclusive: ["inconclusive", "Inconclusive"],
  }[period.kind];
  const when = ` ${period.time.slice(11, 19)}, ${duration(period.end_s - period.start_s)}`;
  const what = period.kind === "event" ? `${marginAt(period.worst)}, ${period.causes.join(", ")}` : period.reason;
  return element("li", style, element("b", "", title), when, element("p", "soft", what));
}

let shownLog = "";

export function showRun({ soak }) {
  byId("run-verdict").className = soak.verdict;
  setText("run-verdict", soak.duration_s ? soak.verdict : "");
  const holes = soak.duration_s > 0 && soak.coverage < 1;
  const coverage = holes ? `with holes: only ${percent(soak.coverage)} graded` : "all of it graded";
  byId("run-summary").className = holes ? "holes" : "";
  setText("run-summary", `${counted(soak.event_count, "event")} in ${duration(Math.floor(soak.duration_s))}, ${coverage}`);
  setText("run-folder", `Worst: ${marginAt(soak.worst)}. Log: ${soak.folder}`);
  const log = JSON.stringify(soak.periods);
  if (log !== shownLog) byId("log").replaceChildren(...soak.periods.map(logEntry));
  shownLog = log;
}

export function showSaved(saved) {
  if (saved.error) return byId("saved").replaceChildren(element("p", "fail", element("b", "", "Not saved: "), saved.error));
  const link = Object.assign(element("a", "", "Report"), { href: `report/${saved.report}`, target: "_blank" });
  const figures = ` ${marginAt(saved.worst)} over ${duration(saved.duration_s)}. `;
  byId("saved").replaceChildren(
    element("p", saved.verdict, element("b", "", saved.verdict.toUpperCase()), figures, link),
    element("p", "soft", element("code", "", saved.command)),
    ...(saved.longer_file ? [element("p", "soft", `The last seconds are in ${saved.longer_file}`)] : []),
  );
}
