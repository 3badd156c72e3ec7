import { runInNewContext } from 'node:vm'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { connect, SEED, thrown, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const echo = ({ body }) => ({ body: { text: body } })
const writerFor = async () => {
  const client = connect(await serve(echo, { record: false }))
  return (body) => client.index({ index: 'a', body }).text
}

test('every kind of typed array is written as its numbers, wherever it stands', async () => {
  const write = await writerFor()
  const cases = [
    [{ v: Float32Array.of(0.1, -2, 1e-7, 3e20, 100_000) }, '{"v":[0.1,-2,1e-7,3e+20,100000]}'],
    [
      { a: [{ v: Float64Array.of(0.1 + 0.2) }], n: 1n },
      '{"a":[{"v":[0.30000000000000004]}],"n":1}',
    ],
    [
      { v: Int8Array.of(9, -128, 127).subarray(1), w: Uint8Array.of(255) },
      '{"v":[-128,127],"w":[255]}',
    ],
    [{ v: BigUint64Array.of(2n ** 64n - 1n) }, '{"v":[18446744073709551615]}'],
    [{ v: new Float32Array(), e: {} }, '{"v":[],"e":{}}'],
    [{ v: runInNewContext('Float32Array.of(1.5)') }, '{"v":[1.5]}'],
    [{ v: { toJSON: () => Int16Array.of(1) } }, '{"v":[1]}'],
    [{ v: { 0: 1 }, b: Buffer.of(1) }, '{"v":{"0":1},"b":{"type":"Buffer","data":[1]}}'],
  ]
  for (const [body, text] of cases) {
    // The first after a run of plain bodies is found in another way than the next.
    times(10, () => write({}))
    expect([write(body), write(body)]).toEqual([text, text])
  }
})

test('a NaN or an Infinity in one is refused, by its field', async () => {
  const write = await writerFor()
  for (const bad of [Number.NaN, Number.NEGATIVE_INFINITY])
    expect(thrown(() => write({ knn: [{ vector: Float32Array.of(1, bad) }] }))).toMatchObject({
      code: 'ESF_PARAMETER',
      message: expect.stringContaining(`"knn.0.vector" holds ${bad} at position 1`),
    })
})

test('floats read back the same from the fewest digits, and plain arrays keep their text', async () => {
  const write = await writerFor()
  const finite = { noNaN: true, noDefaultInfinity: true }
  const doubles = fc.oneof(fc.double({ min: -1e15, max: 1e15, ...finite }), fc.integer())
  const property = fc.property(
    fc.float32Array(finite),
    fc.array(doubles, { minLength: 70 }),
    (v, plain) => {
      const text = write({ v, plain })
      const read = JSON.parse(text).v
      expect(Float32Array.from(read)).toEqual(v)
      for (const [at, number] of read.entries()) {
        const digits = number.toExponential().replace(/e.*|\D/g, '').length
        if (digits > 1) expect(Math.fround(v[at].toPrecision(digits - 1))).not.toBe(v[at])
      }
      expect(text.slice(text.indexOf('"plain":') + 8, -1)).toBe(JSON.stringify(plain))
    },
  )
  fc.assert(property, { seed: SEED, numRuns: 300 })
})

test('the helper writes any document as JSON.stringify does, and vectors as numbers', async () => {
  const server = await serve(({ bulk }) => bulk())
  const key = fc.string({ unit: 'binary' })
  const value = fc.anything({
    key,
    withDate: true,
    withBoxedValues: true,
    withNullPrototype: true,
    withSparseArray: true,
    withUnicodeString: true,
  })
  const long = fc.string({
    minLength: 41,
    maxLength: 90,
    unit: fc.constantFrom(...'abcdefghijklmnopqrstuvwxyz"\\é'),
  })
  const documents = fc.sample(fc.record({ value, long, json: fc.jsonValue(), n: fc.nat() }), {
    seed: SEED,
    numRuns: 400,
  })
  const plain = times(16, () => ({}))
  const datasource = documents.flatMap((document) => [document, ...plain])
  const dropped = []
  await connect(server).helpers.bulk({
    index: 'a',
    concurrency: 1,
    datasource: [...datasource, { v: Float32Array.of(0.1) }, { v: Float32Array.of(Number.NaN) }],
    onDrop: ({ error }) => dropped.push(error.reason),
  })
  const lines = (await server.requests()).flatMap(({ body }) =>
    body.split('\n').filter((_, n) => n % 2),
  )
  expect(lines).toEqual([...datasource.map((document) => JSON.stringify(document)), '{"v":[0.1]}'])
  expect(dropped).toEqual([expect.stringContaining('"v" holds NaN')])
})
