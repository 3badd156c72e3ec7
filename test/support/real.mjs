import { randomUUID } from 'node:crypto'
import { describe, inject, onTestFinished } from 'vitest'
import { SERVERS } from '../../scripts/servers/catalogue.mjs'
import { connect, runEsf, scratch, times } from './product.mjs'

export const ALL = Object.keys(SERVERS)

/** Declares a suite for each named server. It is skipped if that server could not be started. */
export function onServers(names, suite) {
  for (const name of names) {
    const url = inject('urls')[name]
    describe.skipIf(!url)(name, () =>
      suite({ name, url, client: (config) => connect(url, { logger: { warn() {} }, ...config }) }),
    )
  }
}

/** An index that lasts for the test. */
export function newIndex(client, { properties, ...settings } = {}) {
  const index = `test-${randomUUID()}`
  client.indices.create({
    index,
    settings: { number_of_replicas: 0, ...settings },
    mappings: { properties },
  })
  onTestFinished(() => client.indices.delete({ index, client: { ignore: 404 } }))
  return index
}

export async function allHits(client, index) {
  await client.promises.indices.refresh({ index })
  const hits = []
  for await (const hit of client.helpers.scan({ index, size: 5000 })) hits.push(hit)
  return hits
}

export async function allNumbers(client, index) {
  return (await allHits(client, index)).map(({ _source }) => _source.n).sort((a, b) => a - b)
}

/** An index of two shards whose documents have the ids and numbers from 0 to `count`. */
export async function filledIndex(client, count, settings) {
  const index = newIndex(client, { number_of_shards: 2, refresh_interval: -1, ...settings })
  await client.helpers.bulk({
    datasource: times(count, (n) => ({ n })),
    onDocument: ({ n }) => ({ index: { _index: index, _id: n } }),
  })
  return index
}

/** A name for an index that the product is to create. */
export function freeName(client) {
  const index = `test-${randomUUID()}`
  onTestFinished(() => client.indices.delete({ index, client: { ignore: [400, 404] } }))
  return index
}

export function openSearches(client, index) {
  return client.indices.stats({ index, metric: 'search' })._all.total.search.open_contexts
}

/** Runs commands with --json in one folder. The result has the summary's members too. */
export function commandsOn({ url }, { folder, file } = scratch()) {
  const esf = (...args) => {
    const running = runEsf([...args, ...(args.includes('--url') ? [] : ['--url', url]), '--json'], {
      cwd: folder,
    })
    const ended = running.then((result) => ({ ...result, ...JSON.parse(result.stdout || '{}') }))
    return Object.assign(ended, { child: running.child })
  }
  return { esf, folder, file }
}
