// The page of collect.py. Answering takes the two lines with `client`, and the rest is display.

import { Client } from "./ldpsgd.js";

const client = new Client({ budget: 2 });

/** @type {(id: string) => any} */
const element = (id) => document.getElementById(id);

element("form").onsubmit = async (/** @type {Event} */ event) => {
  event.preventDefault();
  element("send").disabled = true;
  try {
    // An empty box is sent too, as a missing value. Staying silent would show that it was empty.
    const report = await client.answer("./", element("minutes").value);
    element("status").textContent = "Thank you. This is all that your browser sent:";
    element("report").textContent = JSON.stringify(report);
  } catch (error) {
    element("status").textContent = String(error);
  }
  element("send").disabled = false;
};

/** @type {{nobs: number, median: number, low: number, high: number}[]} */
const looks = [];

async function look() {
  const result = await (await fetch("result")).json();
  const { nobs, params: [median], conf_int: [[low, high]] } = result;
  const count = `${nobs.toLocaleString("en")} ${nobs === 1 ? "report" : "reports"}`;
  const isBounded = ![median, low, high].includes(null);
  element("estimate").textContent = isBounded
    ? `${median.toFixed(1)} minutes, from ${count}. ` +
      `The ${100 * result.confidence_level}% interval is ${low.toFixed(1)} to ${high.toFixed(1)}.`
    : `${count}: too few for an interval.`;
  element("warnings").textContent = isBounded ? result.warnings.join(" ") : "";
  if (isBounded && !looks.some((earlier) => earlier.nobs === nobs)) {
    looks.push({ nobs, median, low, high });
    draw();
  }
}

const PLOT = { left: 40, right: 670, top: 25, bottom: 245 };
const MINUTES = [10, 15, 20, 25, 30, 35, 40];

function draw() {
  const step = 1000 * Math.ceil(looks[looks.length - 1].nobs / 5000);
  const [least, most] = [MINUTES[0], MINUTES[MINUTES.length - 1]];
  /** @type {(nobs: number) => number} */
  const x = (nobs) => PLOT.left + ((PLOT.right - PLOT.left) * nobs) / (5 * step);
  /** @type {(minutes: number) => number} */
  const y = (minutes) => {
    const share = Math.min(Math.max((minutes - least) / (most - least), 0), 1);
    return PLOT.bottom - (PLOT.bottom - PLOT.top) * share;
  };
  /** @type {(name: "median" | "low" | "high") => string[]} */
  const points = (name) => looks.map((each) => `${x(each.nobs)},${y(each[name])}`);

  element("line").setAttribute("points", points("median").join(" "));
  element("band").setAttribute("points", [...points("low"), ...points("high").reverse()].join(" "));
  element("grid").replaceChildren(
    ...MINUTES.flatMap((minutes) => [
      shape("line", { x1: PLOT.left, x2: PLOT.right, y1: y(minutes), y2: y(minutes) }),
      shape("text", { x: PLOT.left - 8, y: y(minutes) + 4, "text-anchor": "end" }, minutes),
    ]),
    ...[0, 1, 2, 3, 4, 5].map((k) =>
      shape("text", { x: x(k * step), y: PLOT.bottom + 20, "text-anchor": "middle" }, k * step),
    ),
  );
}

/** @type {(tag: string, attributes: object, label?: number) => Element} */
const shape = (tag, attributes, label) => {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = label === undefined ? "" : label.toLocaleString("en");
  return made;
};

async function watch() {
  await look().catch(() => (element("warnings").textContent = "The collector does not answer."));
  setTimeout(watch, 500);
}

watch();
