// The bulk helpers, loading objects that are in memory.
import { DOCUMENT_COLUMNS } from '../lib/commands.mjs'
import { compare, contender } from '../lib/compare.mjs'
import { onCounter, onNode, onVectorIndices } from '../lib/targets.mjs'

/** @param {string} what @param {import('../lib/targets.mjs').Target} target @param {{ records: number, vectors?: string }} task
 * @param {Record<string, object>} peers by their names, how their tasks differ */
function race(what, { name, url, count }, task, peers = { "Elastic's helper": {} }) {
  const loading = (/** @type {object} */ own) => async () => {
    const runner = await contender('objects.mjs', { ...task, ...own, url })()
    return {
      stop: async () => runner.stop?.(),
      async lap() {
        const [sample, arrived] = [await runner.lap(), await count()]
        if (arrived !== task.records)
          throw new Error(`${arrived} of ${task.records} documents arrived`)
        return sample
      },
    }
  }
  return compare(
    `Bulk helper, ${what}, into ${name}`,
    {
      'esf helpers.bulk': loading({ client: 'esf' }),
      ...Object.fromEntries(
        Object.entries(peers).map(([peer, own]) => [peer, loading({ client: 'elastic', ...own })]),
      ),
    },
    { method: { runners: 3, warmUps: 1, laps: 3 }, columns: DOCUMENT_COLUMNS },
  )
}

export const objects = onCounter(async (target) => {
  await race('small objects', target, { records: 200_000 })
  await race('Float32Arrays of 768', target, { records: 4000, vectors: 'typed' })
  await race('plain arrays of 768', target, { records: 4000, vectors: 'plain' })
})

export const realObjects = onNode(async (target) => {
  await race('small objects', target, { records: 60_000 })
  await race('Float32Arrays of 768', target, { records: 3000, vectors: 'typed' })
})

export const embeddings = onVectorIndices(async (target) => {
  await race(
    'embeddings of 768',
    target,
    { records: 5000, vectors: 'typed' },
    {
      "Elastic's helper, encodeFloat32Vector": { vectors: 'base64' },
      "Elastic's helper, plain arrays": { vectors: 'plain' },
    },
  )
})
