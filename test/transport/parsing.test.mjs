// Replies that the addon parses must be exactly what JSON.parse makes of them.
import fc from 'fast-check'
import { expect, onTestFinished, test, vi } from 'vitest'
import { connect, lazy, require, runScript, SEED, times } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

/** It makes any reply long enough to be parsed by the addon. */
const PADDING = ' '.repeat(20_000)
const echoing = () =>
  serve(({ body }) => ({ body: Buffer.from(body, 'base64') }), { record: false })
const echo = (client, json) =>
  client.search({
    index: 'a',
    body: Buffer.concat([Buffer.from(json), Buffer.from(PADDING)]).toString('base64'),
  })

/** Unlike toEqual, it tells the order of keys and any inherited or fixed property. */
function described(value) {
  if (typeof value !== 'object' || value === null) return value
  const members = Object.entries(Object.getOwnPropertyDescriptors(value)).filter(
    ([key, { enumerable }]) => enumerable || key !== 'toJSON',
  )
  const kind = Object.getPrototypeOf(value) === Object.getPrototypeOf(JSON.parse('{}'))
  return [
    kind,
    members.map(([key, member]) => [key, { ...member, value: described(member.value) }]),
  ]
}

function outcomeOf(parse) {
  try {
    return described(parse())
  } catch {
    return 'refused'
  }
}

/** Returns the share of the texts that needed no JSON.parse. */
async function expectSameAsJsonParse(texts, numRuns) {
  const client = connect(await echoing(), { bigInt: false })
  const parse = vi.spyOn(JSON, 'parse')
  onTestFinished(() => parse.mockRestore())
  let native = 0
  const property = fc.property(texts, (json) => {
    const expected = outcomeOf(() => JSON.parse(Buffer.from(json).toString()))
    parse.mockClear()
    expect(outcomeOf(() => echo(client, json))).toEqual(expected)
    if (!parse.mock.calls.some(([text]) => text.endsWith(PADDING))) native++
  })
  fc.assert(property, { seed: SEED, numRuns })
  return native / numRuns
}

const digits = (maxLength) =>
  fc.stringMatching(new RegExp(`^[0-9]{1,${maxLength}}$`), { size: 'max' })
const optional = (part) => fc.oneof(fc.constant(''), part)
const joined = (...parts) => fc.tuple(...parts).map((all) => all.join(''))
const number = fc.oneof(
  fc.double({ noNaN: true, noDefaultInfinity: true }).map(String),
  fc.noBias(fc.integer()).map((n) => String(Math.sin(n) * 10 ** (n % 12))),
  fc
    .tuple(
      fc.constantFrom(0n, 2n ** 27n, 2n ** 31n, 2n ** 53n, 2n ** 64n),
      fc.bigInt(-3n, 3n),
      fc.constantFrom(1n, -1n),
    )
    .map(([edge, step, sign]) => String(sign * (edge + step))),
  joined(
    optional(fc.constant('-')),
    digits(22).map((whole) => String(BigInt(whole))),
    optional(joined(fc.constantFrom('.', '.0000000'), digits(22))),
    optional(joined(fc.constantFrom('e', 'E-', 'e+', 'e-000'), digits(3))),
  ),
)
const piece = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 4 }).map((text) => JSON.stringify(text).slice(1, -1)),
  fc.integer({ min: 0, max: 0xffff }).map((unit) => `\\u${unit.toString(16).padStart(4, '0')}`),
  fc.constantFrom(
    'é',
    'ÿ',
    'Ā',
    '\\/',
    '\\b\\f\\n\\r\\t',
    '\\"',
    '\\\\',
    '\\uD83D',
    '\\ude00',
    '\x7f',
    'plain text',
    'x'.repeat(700),
  ),
)
const string = fc.array(piece, { maxLength: 5 }).map((pieces) => `"${pieces.join('')}"`)
const key = fc.oneof(
  {
    weight: 9,
    arbitrary: fc
      .constantFrom('a', 'ab', 'b', '0', '17', '', 'toString', 'é', '\\u00e9')
      .map((name) => `"${name}"`),
  },
  { weight: 1, arbitrary: string },
)
const space = fc.constantFrom('', '', '', ' ', '\r\n\t')
const listOf = (item, start, end) =>
  joined(
    fc.constant(start),
    space,
    fc.array(joined(item, space), { maxLength: 5 }),
    fc.constant(end),
  )
const { json } = fc.letrec((tie) => ({
  json: fc.oneof(
    { maxDepth: 4, depthSize: 'large' },
    fc.oneof(number, string, fc.constantFrom('null', 'true', 'false')),
    listOf(tie('json'), '[', ']'),
    listOf(joined(space, key, space, fc.constant(':'), space, tie('json')), '{', '}'),
  ),
}))

test('any JSON', async () => {
  expect(await expectSameAsJsonParse(json, 600)).toBeGreaterThan(0.9)
})

test('numbers, to the last bit', async () => {
  const lists = fc.array(number, { minLength: 100, maxLength: 100 }).map((all) => `[${all}]`)
  expect(await expectSameAsJsonParse(lists, 150)).toBe(1)
})

test('objects that repeat often enough to get a function of their own', async () => {
  const members = fc.array(
    joined(key, fc.constant(':'), fc.constantFrom('1', '1.5', '"a"', '{}')),
    { maxLength: 8 },
  )
  const lists = members.map((all) => `[${times(170, () => `{${all}}`)}]`)
  const client = connect(await echoing())
  for (const list of fc.sample(lists, { seed: SEED, numRuns: 40 })) {
    const last = times(3, () => echo(client, list))
      .at(-1)
      .at(-1)
    expect(described(last)).toEqual(described(JSON.parse(list).at(-1)))
  }
})

test('JSON with a byte changed, which may be broken or bad UTF-8', async () => {
  const byte = fc.oneof(
    fc.integer({ min: 0, max: 255 }),
    fc.constantFrom(...Buffer.from('"\\,:{}[]0-.e ')),
  )
  const changed = fc.tuple(json, fc.nat(), byte).map(([text, position, value]) => {
    const bytes = Buffer.from(text)
    bytes[position % bytes.length] = value
    return bytes
  })
  expect(await expectSameAsJsonParse(changed, 1000)).toBeGreaterThan(0.1)
})

test('the edges of the grammar', async () => {
  const client = connect(await echoing())
  const badText = ['c080', 'e08080', 'eda080', 'f0808080', 'f4908080', 'e282', 'ff'].flatMap(
    (hex) => [`5b22${hex}225d`, `7b22${hex}223a317d`].map((all) => Buffer.from(all, 'hex')),
  )
  const texts = [
    '{"__proto__":{"a":1}}',
    '{"\\u005f_proto__":1}',
    '[-0,-0.0,0e0]',
    '[1,]',
    '{"a":1,}',
    '01',
    '1.',
    '-',
    '1e',
    '.5',
    'nul',
    '\ufeff{}',
    '{}\0',
    '{}{}',
    '["\t"]',
    `${'['.repeat(150)}${']'.repeat(150)}`,
  ]
  for (const text of [...texts, ...badText])
    expect(
      outcomeOf(() => echo(client, text)),
      String(text),
    ).toEqual(outcomeOf(() => JSON.parse(String(text))))
})

test('long integers become bigints', async () => {
  const text =
    '[9007199254740991,9007199254740992,-123456789012345678901234567890,9007199254740993.0,1e18]'
  expect(echo(connect(await echoing()), text)).toEqual([
    9007199254740991,
    9007199254740992n,
    -123456789012345678901234567890n,
    9007199254740992,
    1e18,
  ])
})

test('the official shape still refuses a poisoned prototype', async () => {
  const { Client } = require('elasticsearch-futures/opensearch')
  const client = new Client({ node: (await echoing()).url })
  for (const text of ['{"__proto__":{}}', '{"c\\u006fnstructor":{"prototype":{}}}'])
    await expect(echo(client, text)).rejects.toMatchObject({
      name: 'DeserializationError',
      data: text + PADDING,
    })
  expect((await echo(client, '{"a":"__proto__"}')).body).toEqual({ a: '__proto__' })
})

test('merged calls get their own parts of a long reply', async () => {
  const server = await serve(({ body }) => ({
    body: {
      docs: JSON.parse(body).docs.map(({ _id }) => ({
        _id,
        found: _id !== '7',
        _source: { text: _id.repeat(99) },
      })),
    },
  }))
  const client = connect(server, { coalesce: true })
  const futures = times(30, (id) => client.get({ index: 'a', id, client: lazy }))
  expect(futures[29]._source.text).toBe('29'.repeat(99))
  expect(() => futures[7].wait()).toThrow('the document was not found')
})

const hits = ({ id, url }) => {
  const keyOf = (n) => (url.includes('unique') ? `key-${id}-${n}-${'k'.repeat(50)}` : 'toString')
  return {
    body: Array.from({ length: 100 }, (_, n) => ({
      [keyOf(n)]: { text: `${id} ${n} ${'x'.repeat(n ? 400 : 20)}` },
    })),
  }
}

test('it works where no code may be made from strings, and where prototypes are frozen', async () => {
  const { url } = await serve(hits)
  const program = ({ ClientBuilder }, hosts) => {
    const client = ClientBuilder.fromConfig({ hosts })
    Object.freeze(Object.prototype)
    for (let id = 0; id < 9; id++)
      console.log(client.get({ index: 'a', id })[0].toString.text.slice(0, 3))
  }
  const { stdout } = await runScript(program, url, {
    flags: ['--disallow-code-generation-from-strings'],
  })
  expect(stdout).toBe(times(9, (id) => `${id} 0\n`).join(''))
})

test.each(['same', 'unique'])(
  'keeping one string of each reply with %s keys keeps little else',
  async (index) => {
    const { url } = await serve(hits, { record: false })
    const program = ({ ClientBuilder }, { url: hosts, index }) => {
      const client = ClientBuilder.fromConfig({ hosts })
      const used = () => {
        gc()
        gc()
        return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers
      }
      const before = used()
      const kept = Array.from(
        { length: 1000 },
        (_, id) => Object.values(client.get({ index, id })[0])[0].text,
      )
      console.log(used() - before, kept.length)
    }
    const { stdout } = await runScript(program, { url, index }, { flags: ['--expose-gc'] })
    // The replies have 45 MB together.
    expect(Number.parseInt(stdout, 10)).toBeLessThan(6e6)
  },
)
