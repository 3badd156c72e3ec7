// What a dump costs the server on awkward indices, against a plain scroll.
import { setTimeout as sleep } from 'node:timers/promises'
import { ClientBuilder } from 'elasticsearch-futures'
import { startNode } from '../../scripts/servers/launch.mjs'
import { esf } from '../lib/commands.mjs'
import { column, compare, eachLap } from '../lib/compare.mjs'
import { documentFor } from '../lib/documents.mjs'

const RECORDS = 200_000
const logFor = (/** @type {number} */ n) => ({ ...documentFor(n), '@timestamp': 1e12 + n })
const HUGE = Array.from({ length: 1_500_000 }, (_, n) =>
  ((n * 2_654_435_761) % 2e9).toString(36),
).join(' ')

/** @type {Record<string, { settings?: object, records?: number, make(n: number): object, keeps?(n: number): boolean }>} */
const INDICES = {
  'An ordinary index': { make: documentFor },
  logsdb: { settings: { mode: 'logsdb', 'sort.field': ['host', '@timestamp'] }, make: logFor },
  'logsdb without sequence numbers': {
    settings: {
      mode: 'logsdb',
      disable_sequence_numbers: true,
      'seq_no.index_options': 'doc_values_only',
    },
    make: logFor,
  },
  '26 documents of 10 MB among 8,200 tiny ones': {
    records: 8226,
    make: (n) => (n % 316 === 315 ? { n, huge: HUGE } : { n }),
  },
  'Runs of documents between gaps': { make: documentFor, keeps: (n) => n % 40_000 < 10_000 },
  'Documents with a _doc_count': { make: (n) => ({ ...documentFor(n), _doc_count: 3 }) },
}

export async function paging() {
  const { url, stop } = await startNode('elasticsearch-9', {
    forSpeed: true,
  })
  const client = ClientBuilder.create().setHosts(url).build()
  const index = 'source'
  // A node reads its own CPU time anew only once a second.
  const serverCpu = async () =>
    (await sleep(1050, 0)) +
    Number(
      Object.values(client.nodes.stats({ metric: 'process' }).nodes)[0].process?.cpu
        ?.total_in_millis,
    )
  /** @param {() => Promise<unknown>} read */
  const costOf = (read) =>
    eachLap(async () => {
      const [before, started] = [await serverCpu(), performance.now()]
      await read()
      const seconds = (performance.now() - started) / 1000
      return { rate: 1 / seconds, seconds, cpu: (await serverCpu()) - before }
    })
  async function scroll() {
    for await (const _ of client.helpers.scan({ index })) {
    }
  }
  try {
    for (const [title, { settings, records = RECORDS, make, keeps }] of Object.entries(INDICES)) {
      const properties = {
        host: { type: 'keyword' },
        took: { type: 'float' },
        huge: { enabled: false },
      }
      client.indices.create({ index, body: JSON.stringify({ settings, mappings: { properties } }) })
      const numbers = Array.from({ length: records }, (_, n) => n)
      await client.helpers.bulk({
        datasource: numbers,
        index,
        onDocument: (n) => [{ index: { _id: n } }, make(n)],
      })
      if (keeps)
        await client.helpers.bulk({
          datasource: numbers.filter((n) => !keeps(n)),
          index,
          onDocument: (n) => ({ delete: { _id: n } }),
        })
      client.indices.flush({ index })
      client.indices.refresh({ index })
      await compare(
        `${title}, on Elasticsearch 9. The gain by CPU time is the server's`,
        {
          'esf dump': costOf(esf('dump', '--index', index, '--url', url)),
          'a scroll of 1,000': costOf(scroll),
        },
        {
          method: { warmUps: 1, laps: 6 },
          columns: [column('seconds', 'seconds'), column('server CPU ms', 'cpu')],
        },
      )
      client.indices.delete({ index })
    }
  } finally {
    await stop()
  }
}
