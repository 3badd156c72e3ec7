// Restore, compare and sync on a real node, timed as whole processes.
import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { root } from '../../scripts/lib/system.mjs'
import { esf, moving } from '../lib/commands.mjs'
import { column, compare, eachLap, figure, table } from '../lib/compare.mjs'
import { documentFor } from '../lib/documents.mjs'
import { documents, fill, onServer, race } from '../lib/filled-node.mjs'

/** @typedef {import('../lib/filled-node.mjs').Place} Place */

/** @param {Place} place @param {string} index @param {number} count */
async function fillNumbered(place, index, count) {
  await fill(place, index, [])
  await place.client.helpers.bulk({
    datasource: documents(count, (n) => ({ n })),
    onDocument: (/** @type {any} */ { n }) => [
      { index: { _index: index, _id: n } },
      documentFor(n),
    ],
    refreshOnCompletion: index,
  })
}

/** @param {Place} place @param {string} index */
const countAndDelete =
  ({ client }, index) =>
  async () => {
    const { count } = client.count({ index })
    client.indices.delete({ index })
    return count
  }

/** @param {Place} place @param {string} to */
const sides = ({ url }, to) => ['--url', url, '--from-index', 'source', '--index', to]

export const restoreAndCompare = () =>
  onServer('elasticsearch-8', async (place) => {
    const { url, folder } = place
    const [records, path] = [150_000, join(folder, 'dump.ndjson')]
    const dump = (/** @type {string} */ index) =>
      esf('dump', path, '--index', index, '--url', url, '--overwrite')
    await fill(place, 'source', documents(records))
    await dump('source')()
    const flags = ['--index', 'target', '--url', url, '--checkpoint', join(folder, 'checkpoint')]
    const arrived = countAndDelete(place, 'target')
    await race('Restore of 150,000 documents', {
      'esf restore': moving(esf('restore', path, ...flags), records, arrived),
      'esf load': moving(
        esf('load', path, ...flags, '--mapping', `${path}.index.json`, '--refresh'),
        records,
        arrived,
      ),
    })

    await esf('restore', path, ...flags)()
    const dumpBoth = async () => {
      const [one, other] = [await dump('source')(), await dump('target')()]
      return {
        seconds: one.seconds + other.seconds,
        cpu: one.cpu + other.cpu,
        peak: Math.max(one.peak, other.peak),
      }
    }
    await race('Comparison of two indices of 150,000 documents', {
      'esf compare': moving(
        esf('compare', ...sides(place, 'target')),
        records,
        async () => records,
      ),
      'esf dump of each': moving(dumpBoth, records, async () => records),
    })
  })

/** Makes 1,000 scattered changes: a third each of deletes, updates and new documents. @param {Place} place @param {number} records */
function changer({ client }, records) {
  let changes = 0
  return () => {
    const operations = Array.from({ length: 1000 }, () => {
      const _id = String((++changes * 7919) % records)
      if (changes % 3 === 0) return [{ delete: { _id } }]
      return [{ index: { _id: changes % 3 === 1 ? _id : `new-${changes}` } }, documentFor(changes)]
    })
    client.bulk({ index: 'source', operations: operations.flat() })
  }
}

/** For how many ms a writer's 200 writes a second were refused, and for how many the command had them blocked. @param {Place} place @param {string} state */
async function switchUnderWrites(place, state) {
  const { client } = place
  client.indices.putAlias({ index: 'source', name: 'live' })
  /** @type {Promise<number | undefined>[]} */
  const writes = []
  const timer = setInterval(() => {
    const sent = performance.now()
    writes.push(
      client.promises.index({ index: 'live', document: documentFor(1) }).then(
        () => undefined,
        () => sent,
      ),
    )
  }, 5)
  const args = [
    'sync',
    ...sides(place, 'target'),
    '--checkpoint',
    state,
    '--switch',
    'live',
    '--json',
  ]
  const { stdout } = await promisify(execFile)(process.execPath, [
    join(root, 'dist/cli/main.js'),
    ...args,
  ])
  await sleep(200)
  clearInterval(timer)
  const refused = (await Promise.all(writes)).filter((time) => time !== undefined)
  client.indices.delete({ index: 'target' })
  // A switch leaves its source read-only, and the next run writes to it again.
  client.indices.putSettings({ index: 'source', settings: { 'index.blocks.write': null } })
  return [Number(refused.at(-1)) - refused[0], JSON.parse(stdout).blocked]
}

export const sync = () =>
  onServer('elasticsearch-8', async (place) => {
    const { client, folder } = place
    const rows = [
      [
        'Writes blocked by --switch, in three runs',
        'ms, as the writer saw it',
        'ms, as esf reports it',
      ],
    ]
    for (const records of [100_000, 1_000_000]) {
      await fillNumbered(place, 'source', records)
      /** @type {number[][]} */
      const runs = []
      for (const run of [1, 2, 3])
        runs.push(await switchUnderWrites(place, join(folder, `switch-${records}-${run}`)))
      rows.push([
        `${figure(records)} documents`,
        ...[0, 1].map((at) => runs.map((times) => figure(times[at])).join('; ')),
      ])
      if (records < 1_000_000) client.indices.delete({ index: 'source' })
    }
    console.log(`\n${table(rows)}`)

    const [change, state] = [changer(place, 1_000_000), ['--checkpoint', join(folder, 'state')]]
    const catchUp = esf('sync', ...sides(place, 'target'), ...state)
    const copy = esf('copy', ...sides(place, 'copy'), '--checkpoint', join(folder, 'checkpoint'))
    /** Both commands end with status 1 unless the counts agree. @param {() => unknown} prepare @param {import('../lib/commands.mjs').Command} run */
    const timed = (prepare, run) =>
      eachLap(async () => {
        prepare()
        const { seconds, cpu, peak } = await run()
        return { rate: 1 / seconds, seconds, cpu, peak }
      })
    await catchUp()
    await compare(
      'A million documents, after 1,000 changes',
      {
        'esf sync': timed(change, catchUp),
        'esf copy': timed(
          () => client.indices.delete({ index: 'copy', ignore_unavailable: true }),
          copy,
        ),
      },
      {
        method: { warmUps: 1, laps: 6 },
        columns: [column('seconds', 'seconds'), column('peak MB', 'peak')],
      },
    )
    await esf('compare', ...sides(place, 'target'))()
  })

export const moveMemory = () =>
  onServer('elasticsearch-8', async (place) => {
    const { client, url, folder } = place
    const rows = [['Peak MB', 'first sync', 'later sync', 'compare', 'restore']]
    for (const records of [300_000, 3_000_000]) {
      const [path, state] = [
        join(folder, `dump-${records}`),
        ['--checkpoint', join(folder, `state-${records}`)],
      ]
      const catchUp = esf('sync', ...sides(place, 'target'), ...state)
      await fillNumbered(place, 'source', records)
      const runs = [await catchUp()]
      changer(place, records)()
      runs.push(await catchUp(), await esf('compare', ...sides(place, 'target'))())
      await esf('dump', path, '--index', 'source', '--url', url)()
      client.indices.delete({ index: 'source,target' })
      runs.push(await esf('restore', path, '--url', url, '--checkpoint', `${path}.checkpoint`)())
      client.indices.delete({ index: 'source' })
      rows.push([`${figure(records)} documents`, ...runs.map(({ peak }) => figure(peak))])
    }
    console.log(`\n${table(rows)}`)
  })
