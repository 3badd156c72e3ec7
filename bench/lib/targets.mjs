// What loads go into, and how the documents that arrive there are counted.
import { startNode } from '../../scripts/servers/launch.mjs'
import { emptiedOnCount } from './counted-index.mjs'
import { startNodeServer } from './servers.mjs'

/**
 * @typedef {{ name: string, url: string, count(): Promise<number> }} Target `count` tells what came since the last call
 */

/** @param {(target: Target) => Promise<void>} suite */
export const onCounter = (suite) => async () => {
  const { url, stop } = await startNodeServer()
  let seen = 0
  const count = async () => {
    const before = seen
    seen = Number(await (await fetch(`${url}/counted`)).text())
    return seen - before
  }
  await suite({ name: 'a server that only counts', url, count }).finally(stop)
}

/** @param {(target: Target) => Promise<void>} suite */
export const onNode = (suite) => async () => {
  const { url, stop } = await startNode('elasticsearch-8', { forSpeed: true })
  // Left to itself, the server would map `took` by whichever value came first. A graph of the
  // vectors would take all the server's time, whatever the client.
  const properties = {
    took: { type: 'float' },
    vector: { type: 'dense_vector', dims: 768, index: false },
  }
  const definition = { settings: { number_of_replicas: 0 }, mappings: { properties } }
  const count = emptiedOnCount(url, 'loaded', definition)
  await suite({ name: 'Elasticsearch 8', url, count }).finally(stop)
}

/** @param {(target: Target) => Promise<void>} suite */
export const onVectorIndices = (suite) => async () => {
  const { url, stop } = await startNode('elasticsearch-9', { forSpeed: true })
  try {
    for (const type of ['flat', 'hnsw']) {
      const vector = { type: 'dense_vector', dims: 768, index_options: { type } }
      const properties = { took: { type: 'float' }, vector }
      const definition = { settings: { number_of_replicas: 0 }, mappings: { properties } }
      const count = emptiedOnCount(url, 'loaded', definition)
      await suite({ name: `an index of type ${type} on Elasticsearch 9`, url, count })
      await fetch(`${url}/loaded`, { method: 'DELETE' })
    }
  } finally {
    await stop()
  }
}
