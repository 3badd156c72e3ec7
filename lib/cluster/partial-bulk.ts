// Tells whether a refused bulk request may have been applied in part. Elasticsearch 9, and 8 with
// rest.incremental_bulk, apply one as it arrives, and report a later fault for the whole request:
// https://github.com/elastic/elasticsearch/pull/113044

export const MAX_ID_BYTES = 512

/** A 400 about the request's own parameters, which are read before its body. */
export const ABOUT_PARAMETERS =
  /unrecognized parameter|Unknown value for refresh|cannot parse ActiveShardCount|setting \[timeout\]/
/**
 * This error fails the whole request only if it is found in the first part. Later it fails single
 * items.
 */
export const INVALID_REQUEST = 'action_request_validation_exception'

export function isIdTooLong(id: string): boolean {
  return id.length > MAX_ID_BYTES / 3 && Buffer.byteLength(id) > MAX_ID_BYTES
}

/** Whether such a server may have applied a part of a bulk request that it refused with a 4xx. */
export function mayBeAppliedInPart(status: number, text: string, compressed: boolean): boolean {
  // A plain body is refused by its Content-Length, and a gzipped one when it has grown too far.
  if (status === 413) return compressed
  return status === 400 && !ABOUT_PARAMETERS.test(text) && !text.includes(INVALID_REQUEST)
}
