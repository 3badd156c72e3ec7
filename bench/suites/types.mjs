// How long the compiler takes for searches on a typed client, and on a plain one.
import { errorsIn } from '../../test/support/typed.mjs'
import { column, compare, eachLap } from '../lib/compare.mjs'

/** @param {string} client @param {number} n */
const searchBy = (client, n) => `
const reply${n} = await ${client}.search({ index: 'books', size: ${n}, _source: ['title', 'shop.city'], sort: [{ price: 'asc' }],
  query: { bool: { filter: [{ term: { author: 'a${n}' } }, { range: { price: { gt: ${n} } } }] } },
  aggs: { by${n}: { terms: { field: 'author' }, aggs: { mean: { avg: { field: 'price' } }, top: { top_hits: { size: 1 } } } } } })
console.log(reply${n}.hits.hits[0]._source, reply${n}.aggregations?.by${n}${client === 'db' ? '.buckets[0].mean.value' : ''})`

/** @param {string} client */
const checking = (client) =>
  eachLap(async () => {
    const started = performance.now()
    const [error] = errorsIn(Array.from({ length: 50 }, (_, n) => searchBy(client, n)).join(''))
    if (error) throw new Error(error.message)
    const ms = performance.now() - started
    return { ms, rate: 1 / ms, cpu: ms }
  })

export async function types() {
  const contenders = { typed: checking('db'), plain: checking('client.promises') }
  await compare('Checking a file of 50 searches', contenders, {
    method: { warmUps: 1, laps: 6 },
    columns: [column('ms', 'ms')],
  })
}
