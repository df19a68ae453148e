import { type FetchedValue, type Fetcher, fetchValues } from "./fetch.js";

/** A handler that has read this many results in order is taken to be walking them all. */
const WALK_LENGTH = 4;
/** With results this large, a request costs little beside its value. */
const READ_AHEAD_BYTES = 1 << 20;

/** The deferred results of one call. Each is fetched at most once. */
export class DeferredResults {
  readonly #fetcher: Fetcher;
  readonly #id: number;
  readonly #names: string[];
  /** Has every name, with undefined until it is fetched. */
  readonly #values: Map<string, FetchedValue | undefined>;
  /** The results that were last read in order, which end at a position in `#names`. */
  #walk = { end: 0, length: 0, bytes: 0 };

  constructor(fetcher: Fetcher, id: number, names: string[]) {
    this.#fetcher = fetcher;
    this.#id = id;
    this.#names = names;
    this.#values = new Map(names.map((name) => [name, undefined]));
  }

  get(name: string): FetchedValue {
    if (!this.#values.get(name)) this.#fetchFrom(name);
    return this.#values.get(name) as FetchedValue;
  }

  /** Makes one request, for those of `names` that are deferred and not yet here. Gives the bytes fetched. */
  fetch(names: string[]): number {
    const results = [...new Set(names)].filter((name) => this.#values.has(name) && !this.#values.get(name));
    if (results.length === 0) return 0;
    const values = fetchValues(this.#fetcher, { id: this.#id, results });
    for (const [at, name] of results.entries()) this.#values.set(name, values[at]);
    return values.reduce((sum, { bytes }) => sum + bytes, 0);
  }

  /** A loop over an object cannot be seen, only its reads. So on a walk, each request is as long as all before it. */
  #fetchFrom(name: string): void {
    if (this.#names[this.#walk.end] !== name) this.#walk = { end: this.#names.indexOf(name), length: 0, bytes: 0 };
    const { end, length, bytes } = this.#walk;
    const count = length < WALK_LENGTH ? 1 : Math.ceil(length * Math.min(1, READ_AHEAD_BYTES / bytes));
    const fetched = this.fetch(this.#names.slice(end, end + count));
    this.#walk = { end: end + count, length: length + count, bytes: bytes + fetched };
  }
}
