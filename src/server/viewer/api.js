// Requests to the server that this file came from.

/**
 * @typedef {{ name: string, type: keyof typeof ARRAYS, scale: number, offset: number,
 *   min: number | null, max: number | null }} Column
 * @typedef {{ name: string, points: number, bounds: number[] | null, crs: string | null,
 *   crs_wkt: string | null, columns: Column[] }} Description
 * @typedef {[string, string][]} Parameters
 * @typedef {Record<string, Float64Array>} Values Scaled values by column name.
 */

const ARRAYS = {
  u8: Uint8Array, i8: Int8Array, u16: Uint16Array, i16: Int16Array, u32: Uint32Array, i32: Int32Array,
  u64: BigUint64Array, i64: BigInt64Array, f32: Float32Array, f64: Float64Array,
};
export const AXES = ["x", "y", "z"];
const TOKEN_KEY = "k3pc-token";
const BUSY_RETRIES = 3;

export class Refusal extends Error {
  /** @param {string} cause @param {number} status */
  constructor(cause, status) {
    super(cause);
    this.status = status;
  }
}

/** Keeps a token until the tab is closed. @param {string} token */
export function setToken(token) {
  sessionStorage.setItem(TOKEN_KEY, token);
}

/** @param {string} path @param {Parameters} parameters */
function address(path, parameters) {
  const url = new URL(`../${path}`, import.meta.url);
  url.search = new URLSearchParams(parameters).toString();
  return url;
}

/**
 * @param {URL} url
 * @param {Record<string, string>} headers
 * @param {AbortSignal} [signal]
 */
async function request(url, headers, signal) {
  const token = sessionStorage.getItem(TOKEN_KEY);
  if (token) headers = { ...headers, Authorization: `Bearer ${token}` };
  for (let attempt = 0; ; attempt++) {
    const response = await fetch(url, { headers, signal });
    if (response.ok) return response;
    const problem = await response.json().catch(() => ({ error: response.statusText }));
    if (response.status !== 503 || attempt === BUSY_RETRIES) throw new Refusal(problem.error, response.status);
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
}

/** @returns {Promise<string[]>} */
export async function archiveNames() {
  /** @type {{ archives: { name: string }[] }} */
  const archives = await (await request(address("archives", []), {})).json();
  return archives.archives.map((archive) => archive.name);
}

/**
 * Reads the `raw` format.
 * @param {ArrayBuffer} bytes
 * @param {Column[]} columns
 * @returns {Values}
 */
function parseRaw(bytes, columns) {
  const view = new DataView(bytes);
  const blocks = [];
  let total = 0;
  for (let at = 0, count; (count = Number(view.getBigUint64(at, true))) > 0; total += count) {
    at += 8;
    const arrays = [];
    for (const column of columns) {
      const array = new ARRAYS[column.type](bytes, at, count);
      arrays.push(array);
      at += Math.ceil(array.byteLength / 8) * 8;
    }
    blocks.push({ first: total, arrays });
  }
  /** @type {Values} */
  const values = {};
  for (const [place, { name, scale, offset }] of columns.entries()) {
    const scaled = (values[name] = new Float64Array(total));
    for (const { first, arrays } of blocks) {
      const stored = arrays[place];
      for (let row = 0; row < stored.length; row++) scaled[first + row] = Number(stored[row]) * scale + offset;
    }
  }
  return values;
}

/** One version of an archive. Once it is replaced, requests fail with status 412. */
export class Archive {
  /** @param {string} path @param {Description} description @param {string | null} etag */
  constructor(path, description, etag) {
    this.path = path;
    this.description = description;
    /** A proxy that compresses answers weakens their tags. @type {Record<string, string>} */
    this.headers = etag ? { "If-Match": etag.replace(/^W\//, "") } : {};
  }

  /** @param {string} name @param {AbortSignal} signal */
  static async open(name, signal) {
    const path = `archives/${encodeURIComponent(name)}`;
    const response = await request(address(path, []), {}, signal);
    return new Archive(path, await response.json(), response.headers.get("ETag"));
  }

  /** @param {string} name */
  column(name) {
    return this.description.columns.find((column) => column.name === name);
  }

  /** An address below the archive's for another program, with the token in it. @param {string} path */
  addressOf(path) {
    const token = sessionStorage.getItem(TOKEN_KEY);
    return address(`${token ? `token/${encodeURIComponent(token)}/` : ""}${this.path}/${path}`, []).href;
  }

  /** @param {Parameters} query @param {AbortSignal} signal @returns {Promise<number>} */
  async count(query, signal) {
    const response = await request(address(`${this.path}/count`, query), this.headers, signal);
    return (await response.json()).count;
  }

  /** Those of the named columns that there are. @param {Parameters} query @param {string[]} names @param {AbortSignal} signal */
  async points(query, names, signal) {
    const remainders = names.filter((name) => AXES.includes(name)).map((axis) => `${axis}_remainder`);
    const columns = [...names, ...remainders].flatMap((name) => this.column(name) ?? []);
    const wanted = columns.map((column) => column.name).join(",");
    const url = address(`${this.path}/points`, [...query, ["columns", wanted], ["format", "raw"]]);
    const values = parseRaw(await (await request(url, this.headers, signal)).arrayBuffer(), columns);
    // A remainder holds what a coordinate has beyond its grid.
    for (const axis of AXES) values[`${axis}_remainder`]?.forEach((rest, row) => (values[axis][row] += rest));
    return values;
  }

  /** Has the browser save a result. @param {Parameters} query @param {string} format */
  async download(query, format) {
    const url = address(`${this.path}/points`, [...query, ["format", format]]);
    const link = document.createElement("a");
    link.download = `${this.description.name}.${format}`;
    const response = await request(url, this.headers);
    // A link streams to disk, but can neither carry a token nor show why it was refused.
    if (sessionStorage.getItem(TOKEN_KEY) || response.headers.has("Content-Length")) {
      link.href = URL.createObjectURL(await response.blob());
      setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    } else {
      await response.body?.cancel();
      link.href = url.href;
    }
    link.click();
  }
}
