const NEWLINE = 0x0a;
/** Room for a `publish` call with a result of 256 MiB, and less than Node's longest string. */
const MAX_LINE_BYTES = 500 << 20;

/** Gives a function that takes a stream's chunks, and calls `onLine` with each whole line. It keeps no chunk. */
export function splitLines(onLine: (line: string) => void): (chunk: Buffer) => void {
  let parts: Buffer[] = [];
  let bytes = 0;
  return (chunk) => {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start)) {
      const last = chunk.subarray(start, end);
      const line = parts.length === 0 ? last : Buffer.concat([...parts, last]);
      parts = [];
      bytes = 0;
      start = end + 1;
      onLine(line.toString());
    }
    if (start === chunk.length) return;
    parts.push(Buffer.from(chunk.subarray(start)));
    bytes += chunk.length - start;
    if (bytes > MAX_LINE_BYTES) throw new RangeError(`The worker sent a line of over ${MAX_LINE_BYTES} bytes`);
  };
}
