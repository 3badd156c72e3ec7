import fc from 'fast-check'
import { expect, test } from 'vitest'
import { require, SEED } from '../support/product.mjs'

const { ContentHash } = require('../../dist/jobs/proof/content-hash.js')

function hashOf(text) {
  const [hash, bytes] = [new ContentHash(), Buffer.from(text)]
  expect(hash.read(bytes, 0)).toBe(bytes.length)
  return [hash.low, hash.high].join()
}

const withKeys = (order) => (_, value) =>
  value?.constructor === Object ? Object.fromEntries(order(Object.entries(value))) : value
const sorted = withKeys((entries) => entries.sort(([a], [b]) => (a < b ? -1 : 1)))
const escaped = (text) =>
  text.replace(/[^\0-~]|\//g, (one) => `\\u${one.charCodeAt(0).toString(16).padStart(4, '0')}`)

test('spacing, the order of keys and escapes do not change the hash of a document', () => {
  fc.assert(
    fc.property(fc.jsonValue({ stringUnit: 'binary' }), (value) => {
      const respelled = escaped(
        JSON.stringify(
          value,
          withKeys((entries) => entries.reverse()),
          2,
        ),
      )
      expect(hashOf(respelled)).toBe(hashOf(JSON.stringify(value)))
    }),
    { seed: SEED, numRuns: 500 },
  )
})

test('documents that differ have different hashes, however small they are', () => {
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { depthSize: 'small' },
      fc.constantFrom(1, '1', '', '\\', '"', null),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(fc.constantFrom('a', 'b', '1'), tie('value'), { noNullPrototype: true }),
    ),
  }))
  const samples = fc.sample(value, { seed: SEED, numRuns: 20_000 })
  const texts = new Set(samples.map((one) => JSON.stringify(one, sorted)))
  expect(texts.size).toBeGreaterThan(3000)
  expect(new Set([...texts].map(hashOf)).size).toBe(texts.size)
})
