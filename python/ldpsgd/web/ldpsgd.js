/**
 * The browser client of ldpsgd. It answers a question about one number, a quantile's or a mean's,
 * with an ε-locally private report. docs/protocol.md gives every step.
 *
 *     const client = new Client({ budget: 1 });
 *     await client.answer("/survey/", minutes);
 *
 * It trusts nothing in a round or a query, and works out the noise from the ε that it charges.
 */

/**
 * @typedef {object} Question All that one answer needs.
 * @property {number} share
 * @property {number[]} theta
 * @property {number[] | null} tau Null for a mean.
 * @property {number[]} bounds A mean's.
 * @property {number} resolution Zero if there is no dither.
 *
 * @typedef {ReturnType<typeof readMessage>} Message A round or a query that passed the checks.
 *
 * @typedef {object} Report All that leaves the device.
 * @property {number} version
 * @property {string} [ticket]
 * @property {string} [round]
 * @property {number} [question]
 * @property {string} [id]
 * @property {number[]} values
 *
 * @typedef {object} Ledger What the device remembers. It never holds a value.
 * @property {number} spent
 * @property {Record<string, Report>} unsent By the collector's URL.
 *
 * @typedef {<T>(change: (ledger: Ledger) => T) => Promise<T>} Storage Lets `change` edit the
 * ledger while nobody else can, and resolves once that is stored. If it throws, nothing is stored.
 */

const MAX_QUERY_BYTES = 2 ** 20;
const MAX_ROUND_BYTES = 2 ** 24;
const MAX_QUESTIONS = 4096;
const MAX_LEVELS = 256;
const MAX_SHARE = 2 ** 32;
const MAX_BOUND = 1e100;
const MIN_EPSILON = 1e-6;
/** Spending less than is charged is always safe, and keeps the integers in range. */
const MAX_EPSILON = 1e6;
/** Lets ten answers at 0.1 fit a budget of 1, although their rounded sum may be a little more. */
const ROUNDING = 1 + 1e-13;
/** The statuses with which a collector refuses a report for good. */
const FINAL_REFUSALS = [400, 409, 413, 422];

/** Answers rounds and queries on one person's device, within a privacy budget. */
export class Client {
  /**
   * @param {object} options
   * @param {number} options.budget The most ε that all answers from this origin may cost together.
   * @param {Storage} [options.storage] By default the browser's IndexedDB.
   */
  constructor({ budget, storage = browserStorage }) {
    if (!(Number.isFinite(budget) && budget > 0)) {
      throw new RangeError("budget must be a positive, finite number");
    }
    this.budget = budget;
    this.storage = storage;
  }

  /** The sum of ε over the answers so far, in every tab. */
  spent() {
    return this.storage((ledger) => ledger.spent);
  }

  /**
   * Charge a round's or a query's ε, store that, and return the report for you to send.
   * @param {string} text The message, as JSON.
   * @param {unknown} value A number, a boolean or the text of a number. Anything else is missing,
   *   and gives an ordinary report: an error would show the server who has no value.
   */
  async respond(text, value) {
    const message = readMessage(text);
    return this.storage((ledger) => chargeAndReport(ledger, this.budget, message, value));
  }

  /**
   * Answer a collector's current round, and return the report once the collector has stored it.
   * If an earlier report did not get through, that one is sent instead, which costs nothing.
   * @param {string} collector Its URL.
   * @param {unknown} value As in `respond`.
   * @param {RequestInit} [options] For `fetch`, such as the headers that identify the person.
   */
  async answer(collector, value, options = {}) {
    const base = new URL(collector.replace(/\/?$/, "/"), location.href).href;
    let report = await this.storage((ledger) => ledger.unsent[base]);
    if (!report) {
      const round = await fetch(base + "round", options);
      const message = readMessage(await textOf(round));
      report = await this.storage((ledger) => {
        // Another tab may have answered meanwhile.
        if (!ledger.unsent[base]) {
          ledger.unsent[base] = chargeAndReport(ledger, this.budget, message, value);
        }
        return ledger.unsent[base];
      });
    }
    const headers = new Headers(options.headers);
    headers.set("Content-Type", "application/json");
    const body = JSON.stringify(report);
    const reply = await fetch(base + "reports", { ...options, method: "POST", headers, body });
    if (reply.ok || FINAL_REFUSALS.includes(reply.status)) {
      await this.storage((ledger) => {
        if (JSON.stringify(ledger.unsent[base]) === body) delete ledger.unsent[base];
      });
    }
    await textOf(reply);
    return report;
  }
}

/** @param {Response} response */
async function textOf(response) {
  const text = await response.text();
  if (!response.ok) throw new Error(`the collector said ${response.status}: ${text}`);
  return text;
}

/**
 * IndexedDB runs the transactions of all tabs one after another. With localStorage, two tabs could
 * both see the same unspent budget.
 * @type {Storage}
 */
const browserStorage = (change) =>
  new Promise((resolve, reject) => {
    const opening = indexedDB.open("ldpsgd", 1);
    opening.onerror = () => reject(opening.error);
    opening.onupgradeneeded = () => opening.result.createObjectStore("state");
    opening.onsuccess = () => {
      const database = opening.result;
      const transaction = database.transaction("state", "readwrite", { durability: "strict" });
      database.close(); // It waits for the transaction.
      transaction.onabort = () => reject(transaction.error);
      const state = transaction.objectStore("state");
      const reading = state.get("ledger");
      reading.onsuccess = () => {
        try {
          const ledger = reading.result || { spent: 0, unsent: {} };
          const result = change(ledger);
          state.put(ledger, "ledger");
          transaction.oncomplete = () => resolve(result);
        } catch (error) {
          reject(error);
        }
      };
    };
  });

// Reading a message. Nothing here sees the value.

/** @type {(condition: boolean, cause: string) => asserts condition} */
const ensure = (condition, cause) => {
  if (!condition) throw new Error(`cannot answer: ${cause}`);
};

/** @param {string} text */
function readMessage(text) {
  ensure(typeof text === "string", "the message must be JSON text");
  ensure(text.length <= MAX_ROUND_BYTES, `a message has at most ${MAX_ROUND_BYTES} bytes`);
  const message = parseStrictly(text);
  ensure(isObject(message), "the message must be a JSON object");
  const { version, round, ticket, model, epsilon, mechanism } = message;
  const isRound = "round" in message;
  ensure(version === 2 || (version === 1 && !isRound), "the format version is unknown");
  ensure(isRound || text.length <= MAX_QUERY_BYTES, `a query has at most ${MAX_QUERY_BYTES} bytes`);
  const own = isRound ? ["round", "questions"] : ["ticket", "theta"];
  checkFields(message, ["version", "model", "epsilon", "mechanism", ...own]);
  const id = isRound ? round : ticket;
  ensure(typeof id === "string" && /^[0-9a-f]{32}$/.test(id), "an id has 32 hexadecimal digits");
  ensure(Number.isFinite(epsilon) && epsilon >= MIN_EPSILON, "epsilon must be finite, from 1e-6");
  const hasBins = mechanism === "bins" && version === 2;
  ensure(hasBins || MECHANISMS.has(mechanism), "the mechanism is unknown");
  checkModel(model);

  const listed = isRound ? message.questions : [{ share: 1, theta: message.theta }];
  ensure(isList(listed, MAX_QUESTIONS), `a round has 1 to ${MAX_QUESTIONS} questions`);
  const questions = listed.map((question) => readQuestion(question, model, hasBins));
  return { round, ticket, epsilon, mechanism, questions };
}

/**
 * JSON.parse keeps the last of two fields with one name, so count the names as well.
 * @param {string} text
 */
function parseStrictly(text) {
  /** @type {(value: any) => number} */
  const countNames = (value) =>
    Object.values(value instanceof Object ? value : []).reduce(
      (sum, item) => sum + countNames(item),
      isObject(value) ? Object.keys(value).length : 0,
    );
  const message = JSON.parse(text);
  const colons = text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"/g, "").split(":").length - 1;
  ensure(countNames(message) === colons, "a field is repeated");
  return message;
}

/** @param {any} model */
function checkModel(model) {
  ensure(isObject(model), "the model must be a JSON object");
  const { kind, tau, bounds, resolution } = model;
  ensure(kind === "quantile" || kind === "mean", "the model must be a quantile or a mean");
  checkFields(model, ["kind", "bounds", ...(kind === "mean" ? [] : ["tau", "resolution"])]);
  if (kind === "quantile") checkLevels(tau);
  if (kind === "mean" || bounds != null) checkBounds(bounds);
  const isWidth = Number.isFinite(resolution) && resolution >= 1 / MAX_BOUND;
  ensure(resolution == null || (isWidth && resolution <= MAX_BOUND), "resolution is out of range");
}

/** @type {(question: any, model: any, hasBins: boolean) => Question} */
const readQuestion = (question, model, hasBins) => {
  ensure(isObject(question), "a question must be a JSON object");
  const isMean = model.kind === "mean";
  checkFields(question, ["share", "theta", "squares", isMean ? "bounds" : "tau"]);
  const { share, theta, squares = true } = question;
  ensure(typeof squares === "boolean", "squares must be true or false");
  ensure(Number.isInteger(share) && share >= 1 && share <= MAX_SHARE, "a share is from 1 to 2^32");
  ensure(isList(theta, MAX_LEVELS) && theta.every(Number.isFinite), "theta must be finite numbers");
  const asked = { ...model, ...question };
  const tau = isMean ? null : checkLevels(asked.tau);
  const bounds = isMean ? checkBounds(asked.bounds) : [];
  if (hasBins) {
    ensure(tau !== null && tau.length === theta.length, "bins need one theta for each level");
    ensure(String(tau) === String(model.tau), "with bins, a question's tau is the model's");
    ensure(ascends(tau) && ascends(theta), "with bins, tau and theta must ascend");
  } else {
    ensure(theta.length === 1 && (!tau || tau.length === 1), "a question has one level and theta");
  }
  return { share, theta, tau, bounds, resolution: model.resolution || 0 };
};

/** @type {(object: object, known: string[]) => void} */
const checkFields = (object, known) => {
  const unknown = Object.keys(object).filter((name) => !known.includes(name));
  ensure(unknown.length === 0, `unknown field ${JSON.stringify(unknown[0])}`);
};

/** @type {(tau: any) => number[]} */
const checkLevels = (tau) => {
  ensure(isList(tau, MAX_LEVELS) && new Set(tau).size === tau.length, "tau lists distinct levels");
  ensure(tau.every((t) => Number.isFinite(t) && t > 0 && t < 1), "tau must be between 0 and 1");
  return tau;
};

/** @type {(bounds: any) => number[]} */
const checkBounds = (bounds) => {
  const isPair = isList(bounds, 2) && bounds.every(Number.isFinite) && bounds[0] < bounds[1];
  ensure(isPair && -MAX_BOUND <= bounds[0] && bounds[1] <= MAX_BOUND, "bounds must be low < high");
  return bounds;
};

/** @type {(value: any) => boolean} */
const isObject = (value) => value instanceof Object && !Array.isArray(value);
/** @type {(value: any, most: number) => value is any[]} */
const isList = (value, most) => Array.isArray(value) && value.length > 0 && value.length <= most;
/** @type {(list: number[]) => boolean} */
const ascends = (list) => list.every((item, j) => j === 0 || list[j - 1] <= item);

// From the value to the report. No value makes anything here fail.

/** @type {(ledger: Ledger, budget: number, message: Message, value: unknown) => Report} */
const chargeAndReport = (ledger, budget, message, value) => {
  const { round, ticket, epsilon, mechanism, questions } = message;
  const cost = `epsilon=${epsilon} would exceed the budget of ${budget}: ${ledger.spent} is spent`;
  ensure((ledger.spent + epsilon) / ROUNDING <= budget, cost);
  ledger.spent += epsilon;
  const question = pick(questions.map(({ share }) => share));
  const values = privatize(questions[question], toNumber(value), mechanism, epsilon);
  if (ticket) return { version: 1, ticket, values };
  const id = [random64(), random64()].map((half) => half.toString(16).padStart(16, "0")).join("");
  return { version: 2, round, question, id, values };
};

/** @param {unknown} value */
function toNumber(value) {
  if (typeof value === "string") return value.trim() ? Number(value) : NaN;
  return ["number", "bigint", "boolean"].includes(typeof value) ? Number(value) : NaN;
}

/** @type {(question: Question, value: number, mechanism: string, charged: number) => number[]} */
const privatize = ({ theta, tau, bounds, resolution }, value, mechanism, charged) => {
  const epsilon = Math.min(charged, MAX_EPSILON);
  const isMissing = Number.isNaN(value);
  const y = value + resolution * (uniform() - 0.5);
  if (tau && mechanism === "bins") {
    const bin = isMissing ? countBelow(tau, uniform()) : countBelow(theta, y);
    return bins(bin, theta.length, epsilon);
  }
  // A missing value has the point of a zero gradient.
  let point;
  if (tau) {
    point = isMissing ? 2 * tau[0] - 1 : y <= theta[0] ? 1 : -1;
  } else {
    const [low, high] = bounds;
    point = (low + high - 2 * clip(isMissing ? theta[0] : y, low, high)) / (high - low);
  }
  const sampler = MECHANISMS.get(mechanism) || randomizedResponse;
  return [sampler(clip(point, -1, 1) || 0, epsilon)];
};

/** @type {(x: number, low: number, high: number) => number} */
const clip = (x, low, high) => Math.min(Math.max(x, low), high);
/** @type {(list: number[], x: number) => number} */
const countBelow = (list, x) => list.filter((item) => item < x).length;

// The mechanisms. Each ends with a step on integers, so rounding before it cannot leak.

/** @typedef {(point: number, epsilon: number) => number} Mechanism */

/** @type {Mechanism} A sign, flipped with probability at least 1/(1 + e^ε). */
const randomizedResponse = (point, epsilon) => sign(point) * (event(Math.exp(epsilon)) ? -1 : 1);

/** @type {Mechanism} In one dimension, a sign that is replaced by a fair one. */
const cube = (point, epsilon) => {
  const gain = Math.expm1(Math.min(epsilon, 700)) * (1 - 2 ** -50);
  return sign(event(gain / 2) ? 0 : point);
};

/** @type {Mechanism} The point on a grid of ±M, plus discrete Laplace noise of scale t > 2M/ε. */
const laplace = (point, epsilon) => {
  const b = 2 / epsilon;
  const grid = 2 ** (31 - Math.clz32(clip(2 ** 24 / b, 1, 2 ** 30)));
  const scale = Math.floor(b * grid) + 1;
  const rounded = Math.floor(clip(point * grid + uniform(), -grid, grid));
  const limit = grid + 40 * scale;
  return clip(rounded + discreteLaplace(scale), -limit, limit) + 0; // Adding 0 turns -0 into 0.
};

const MECHANISMS = new Map([
  ["randomized_response", randomizedResponse],
  ["one_bit", randomizedResponse],
  ["cube", cube],
  ["laplace", laplace],
]);

/** @type {(bin: number, levels: number, epsilon: number) => number[]} Randomized response. */
const bins = (bin, levels, epsilon) => {
  const reported = event(Math.expm1(epsilon) / (levels + 1)) ? integerBelow(levels + 1) : bin;
  return Array.from({ length: levels }, (_, j) => (reported <= j ? 1 : -1));
};

/**
 * An integer z with probability proportional to exp(-|z|/t): Canonne, Kamath and Steinke (2020).
 * @param {number} t
 */
function discreteLaplace(t) {
  /** @type {(u: number, v: number) => boolean} True with probability exp(-u/v), for u ≤ v. */
  const expEvent = (u, v) => {
    let n = 1;
    while (integerBelow(v * n) < u) n += 1;
    return n % 2 === 1;
  };
  for (;;) {
    let z = integerBelow(t);
    if (!expEvent(z, t)) continue;
    while (expEvent(1, 1)) z += t;
    if (integerBelow(2) === 1) return z;
    if (z > 0) return -z;
  }
}

// Randomness. All of it comes from the first function.

const random64 = () => crypto.getRandomValues(new BigUint64Array(1))[0];
const uniform = () => (Number(random64() >> 12n) + 0.5) / 2 ** 52;
/** @type {(mean: number) => number} */
const sign = (mean) => (uniform() < (1 + mean) / 2 ? 1 : -1);

/**
 * True with probability at least 1/(1 + odds), and never zero. The margin of 2^-44 is far above the
 * rounding error of Math.exp.
 * @param {number} odds
 */
function event(odds) {
  const threshold = BigInt(Math.max(1, Math.ceil((2 ** 64 * (1 + 2 ** -44)) / (1 + odds))));
  return random64() < threshold;
}

/**
 * Exactly uniform: a draw past the last whole multiple of n is made again.
 * @param {number} n
 */
function integerBelow(n) {
  const count = BigInt(n);
  for (;;) {
    const draw = random64();
    if (draw < 2n ** 64n - (2n ** 64n % count)) return Number(draw % count);
  }
}

/** @param {number[]} shares */
function pick(shares) {
  let rest = integerBelow(shares.reduce((sum, share) => sum + share));
  return shares.findIndex((share) => (rest -= share) < 0);
}
