// A vector as Elasticsearch takes it from 9.3 on: its 32-bit floats, big-endian, in base64.

/** The number of dimensions of each field that takes base64, by the field's dotted path. */
export type Base64Vectors = ReadonlyMap<string, number>

/**
 * Undefined for an invalid vector. It is then sent as numbers, for which the server's error is
 * clearer.
 */
export function base64Of(vector: Float32Array, dimensions: number | undefined): string | undefined {
  if (vector.length !== dimensions) return undefined
  for (let at = 0; at < vector.length; at++) if (!Number.isFinite(vector[at])) return undefined
  return Buffer.copyBytesFrom(vector).swap32().toString('base64')
}

export function vectorIn(base64: string): Float32Array {
  const bytes = new Uint8Array(Buffer.from(base64, 'base64').swap32())
  return new Float32Array(bytes.buffer)
}
