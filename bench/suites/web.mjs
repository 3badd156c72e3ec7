// Web servers, whose calls each come in a tick of their own.
import { findProgram, SetupError } from '../../scripts/lib/system.mjs'
import { column, compare, contender } from '../lib/compare.mjs'
import { startNodeServer } from '../lib/servers.mjs'
import { ON_NODE, withFilledNode } from './real.mjs'

const columns = [
  column('pages/s', 'rate'),
  column('99th percentile ms', 'worst'),
  column('longest pause of the event loop, ms', 'pause'),
  column('CPU µs', 'cpu'),
]

/** @param {string} title @param {{ url: string, work: string, pages: number }} task */
function race(title, task) {
  if (!findProgram('wrk')) throw new SetupError('This benchmark needs wrk on the PATH.')
  const site = (/** @type {object} */ more) => contender('web-server.mjs', { ...task, ...more })
  const searches = task.work === 'search' || task.work === 'mixed'
  const contenders = {
    'esf, coalesced': site({ client: 'esf', coalesce: true }),
    esf: site({ client: 'esf' }),
    ...(task.work === 'get' && { 'no call at all': site({ client: 'esf', work: 'none' }) }),
    ...(searches && { "Elastic's helpers.msearch": site({ client: 'msearch' }) }),
    Elastic: site({ client: 'elastic' }),
  }
  return compare(title, contenders, { method: ON_NODE, columns })
}

export const web = () =>
  withFilledNode(async (url) => {
    for (const [work, pages] of Object.entries({ get: 2000, index: 1000, search: 600 }))
      await race(`A page with one ${work}, on Elasticsearch 8`, { url, work, pages })
  })

export async function webWaits() {
  const [far, near] = [await startNodeServer(20), await startNodeServer()]
  await race('A page with one get, from a server 20 ms away', {
    url: far.url,
    work: 'get',
    pages: 1500,
  }).finally(far.stop)
  await race('One search in 1,000 takes 300 ms', {
    url: near.url,
    work: 'mixed',
    pages: 3000,
  }).finally(near.stop)
}
