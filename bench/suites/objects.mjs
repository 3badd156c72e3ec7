// The bulk helpers, loading objects that are in memory.
import { contender } from '../lib/compare.mjs'
import { checked, heat, onCounter, onNode } from '../lib/targets.mjs'

/** @param {string} what @param {import('../lib/targets.mjs').Target} target @param {{ records: number, vectors?: string }} task */
async function race(what, target, task) {
  const [ours, theirs] = ['esf', 'elastic'].map((client) =>
    contender('bulk.mjs', { ...task, client, url: target.url }),
  )
  for (const warmUp of [ours, theirs]) await checked(target, task.records, warmUp)()
  await heat(what, target, task.records, { 'esf helpers.bulk': ours, "Elastic's helper": theirs })
}

export const objects = onCounter(async (target) => {
  await race('Bulk helper, small objects', target, { records: 1_000_000 })
  await race('Bulk helper, Float32Arrays of 768', target, { records: 20_000, vectors: 'typed' })
  await race('Bulk helper, plain arrays of 768', target, { records: 20_000, vectors: 'plain' })
})

export const realObjects = onNode(async (target) => {
  await race('Bulk helper, small objects', target, { records: 200_000 })
  await race('Bulk helper, Float32Arrays of 768', target, { records: 10_000, vectors: 'typed' })
})
