// A bulk helper loading objects that are in memory.
import { Serializer } from '@elastic/elasticsearch'
import { serve } from '../../dist/bench/contender-process.js'
import { measure } from '../../dist/bench/usage.js'
import { bulkHelper } from '../lib/clients.mjs'
import { documentFor } from '../lib/documents.mjs'

const serializer = new Serializer()
/** @type {Record<string, (vector: any) => unknown>} */
const encoders = {
  // Elastic's helper would write a typed array as an object.
  typed: (vector) => Array.from(vector),
  base64: (vector) => serializer.encodeFloat32Vector(vector),
}

/** @param {string} kind */
function vectorFor(kind) {
  const vector = Float32Array.from({ length: 768 }, () => (Math.random() - 0.5) / 8)
  return kind === 'typed' ? vector : Array.from(vector)
}

serve(
  async (
    /** @type {{ client: string, url: string, records: number, vectors?: string }} */ task,
  ) => {
    const { client, records, vectors } = task
    const bulk = await bulkHelper(task)
    const datasource = Array.from({ length: records }, (_, n) =>
      vectors ? { ...documentFor(n), vector: vectorFor(vectors) } : documentFor(n),
    )
    const encode = client === 'elastic' && encoders[vectors ?? '']
    const onDocument = encode
      ? (/** @type {any} */ record) => [{ index: {} }, { ...record, vector: encode(record.vector) }]
      : () => ({ index: {} })
    const load = async () => (await bulk({ datasource, index: 'loaded', onDocument })).successful
    return { lap: () => measure(load) }
  },
)
