// A real node for the suites that time whole commands.
import { rmSync } from 'node:fs'
import { ClientBuilder } from 'elasticsearch-futures'
import { startNode } from '../../scripts/servers/launch.mjs'
import { DOCUMENT_COLUMNS } from './commands.mjs'
import { compare, LONG_LAPS } from './compare.mjs'
import { documentFor, mappings } from './documents.mjs'
import { newFolder } from './servers.mjs'

/**
 * @typedef {{ url: string, client: import('elasticsearch-futures').Client, folder: string, product: string }} Place
 */

/** @param {Place} place @param {string} index @param {Iterable<object> | AsyncIterable<object>} datasource */
export async function fill({ client }, index, datasource, shards = 2) {
  client.indices.create({
    index,
    settings: { number_of_shards: shards, number_of_replicas: 0 },
    mappings,
  })
  await client.helpers.bulk({ datasource, index, refreshOnCompletion: index })
}

/** @param {number} count @param {(n: number) => object} make */
export function* documents(count, make = documentFor) {
  for (let n = 0; n < count; n++) yield make(n)
}

/** Two laps let the server's compiler settle. @param {string} title @param {Parameters<typeof compare>[1]} contenders */
export const race = (title, contenders) =>
  compare(title, contenders, { method: { ...LONG_LAPS, warmUps: 2 }, columns: DOCUMENT_COLUMNS })

/** @param {string} name @param {(place: Place) => Promise<void>} suite */
export async function onServer(name, suite) {
  const { url, stop } = await startNode(name, { forSpeed: true })
  const folder = newFolder()
  try {
    await suite({
      url,
      client: ClientBuilder.create().setHosts(url).build(),
      folder,
      product: name,
    })
  } finally {
    rmSync(folder, { recursive: true })
    await stop()
  }
}
