// The replies that the benchmark servers give.
import { documentFor } from './documents.mjs'

/** @param {number} n */
const hit = (n) => ({ _index: 'test', _id: String(n), _source: documentFor(n) })

export const GET_REPLY = JSON.stringify({ ...hit(1), _version: 1, found: true })
export const searchReply = () =>
  JSON.stringify({ took: 1, hits: { hits: Array.from({ length: 4200 }, (_, n) => hit(n)) } })
