// Reads what report/pages.py has packed: a JSON text, and the arrays that it refers to.

const ARRAYS = { uint8: Uint8Array, int32: Int32Array, float32: Float32Array, float64: Float64Array };

/** @param {string} base64 */
export async function unpack(base64) {
  const compressed = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  const stream = new Blob([compressed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const arraysAt = 4 + new DataView(buffer).getUint32(0, true);
  return JSON.parse(new TextDecoder().decode(buffer.slice(4, arraysAt)), (_, value) => {
    if (typeof value?.bytes !== "number") return value;
    const Kind = ARRAYS[/** @type {keyof ARRAYS} */ (value.array)];
    return new Kind(buffer.slice(arraysAt + value.from, arraysAt + value.from + value.bytes));
  });
}
