// The contenders that make calls, by their short names.
import { column, contender } from './compare.mjs'

/** @type {Record<string, string>} */
const NAMES = {
  lazy: 'esf, lazy',
  promises: 'esf, promises',
  blocking: 'esf, blocking',
  asElastic: 'esf/elastic',
  asOpensearch: 'esf/opensearch',
  elastic: 'Elastic',
  batched: 'Elastic, 100 in each request by hand',
  msearch: "Elastic's helpers.msearch",
  opensearch: 'OpenSearch',
  undici: 'undici Pool',
  fetch: 'fetch',
}

/** The laps that warm a client up then make 10,000 calls, over twice what Elastic's client needs. */
const GETS = { work: 'get', index: 'test', inFlight: 100, calls: 1000 }

export const CALL_COLUMNS = [
  column('calls/s', 'rate'),
  column('CPU µs', 'cpu'),
  column('main thread µs', 'mainCpu'),
  column('peak MB', 'peak'),
]

/** @param {string} clients with spaces between them @param {object} task see contenders/requests.mjs */
export function callers(clients, task, suffix = '') {
  return Object.fromEntries(
    clients
      .split(' ')
      .map((client) => [
        NAMES[client] + suffix,
        contender('requests.mjs', { ...GETS, ...task, client }),
      ]),
  )
}
