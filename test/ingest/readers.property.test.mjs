// The readers are called directly, to cut their input at any byte. ESF_RUNS makes this a fuzzer.
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { require, SEED } from '../support/product.mjs'

const read = (name) => require(`../../dist/ingest/read/${name}`)
const { parseBulkReply } = read('../bulk-reply')
const { Decoder } = read('decode')
const { findMember, withoutMember } = read('json-scan')
const { JsonValueReader } = read('json-values')
const { LineSplitter } = read('lines')
const { InputError } = read('records')
const { bulkReader } = read('bulk-format')
const { detectFormat } = read('detect')
const { rejectsLine, rejectsReader } = read('rejects-format')
const { findHeader } = read('table/header')
const { numberIn } = read('table/numbers')
const { dateIn } = read('table/dates')
const { tableReader } = read('table/reader')
const { RowReader } = read('table/rows')
const { surveyTable } = read('table/survey')

const LIMIT = 1_000_000
const options = { seed: SEED, numRuns: Number(process.env.ESF_RUNS ?? 300) }
const check = (...parts) =>
  fc.assert(
    fc.asyncProperty(...parts.slice(0, -1), async (...values) => parts.at(-1)(...values)),
    options,
  )

const cuts = fc.array(fc.integer({ min: 1, max: 12 }), { minLength: 1, maxLength: 5 })
const lineEnd = fc.constantFrom('\n', '\r\n', '\r')
const textOf = (...units) =>
  fc.string({ unit: fc.constantFrom(...units), maxLength: 40, size: 'max' })
const awkward = textOf(...'{}[]",:\\ \n\r\ta1é😀')
const object = fc
  .dictionary(awkward, fc.oneof(awkward, fc.jsonValue({ maxDepth: 2 })), { maxKeys: 4 })
  .map((value) => JSON.parse(JSON.stringify(value)))

function* pieces(bytes, sizes) {
  for (let at = 0, turn = 0; at < bytes.length; turn++) {
    const size = sizes[turn % sizes.length]
    const piece = Buffer.from(bytes.subarray(at, at + size))
    yield piece
    piece.fill(0)
    at += size
  }
}

function feed(reader, text, sizes) {
  for (const piece of pieces(Buffer.from(text), sizes)) reader.push(piece)
  reader.end()
}

function recordsOf(makeReader, text, sizes) {
  const records = []
  const sink = {
    document: (bytes, start, end, line) =>
      records.push({ line, document: bytes.toString('utf8', start, end) }),
    operation: (action, body, line) => records.push({ line, action, document: body?.toString() }),
    bad: (bad) => records.push({ bad }),
  }
  try {
    feed(makeReader(sink), text, sizes)
  } catch (error) {
    if (!(error instanceof InputError)) throw error
    records.push({ refused: error.message })
  }
  return records
}

test('lines and their numbers are found wherever the chunks end', () =>
  check(textOf('a', 'é', ' ', '\n', '\r'), cuts, (text, sizes) => {
    const expected = text
      .split(/\r\n|\r|\n/)
      .map((line, position) => ({ line: position + 1, document: line.trim() }))
    expect(recordsOf((sink) => new LineSplitter(LIMIT, sink.document), text, sizes)).toEqual(
      expected.filter(({ document }) => document),
    )
  }))

test('JSON values come out whole in any layout', () =>
  check(
    fc.array(object),
    fc.constantFrom('', ' ', '\t', '  '),
    fc.boolean(),
    lineEnd,
    cuts,
    (values, indent, asArray, end, sizes) => {
      const pretty = (value) => JSON.stringify(value, null, indent).replaceAll('\n', end)
      const records = recordsOf(
        (sink) => new JsonValueReader(LIMIT, sink),
        asArray ? pretty(values) : values.map(pretty).join(indent && end),
        sizes,
      )
      expect(records.map(({ document }) => JSON.parse(document))).toEqual(values)
      expect(records.some(({ document }) => /[\r\n]/.test(document))).toBe(false)
    },
  ))

test('a member is found, and can be cut out', () =>
  check(object, fc.constantFrom(0, 1), (value, indent) => {
    const bytes = Buffer.from(JSON.stringify(value, null, indent))
    expect(findMember(bytes, 0, bytes.length, Buffer.from('absent'))).toBeUndefined()
    for (const key of Object.keys(value)) {
      const member = findMember(bytes, 0, bytes.length, Buffer.from(key))
      const { [key]: taken, ...rest } = value
      expect(JSON.parse(bytes.subarray(member.start, member.end))).toEqual(taken)
      expect(JSON.parse(withoutMember(bytes, 0, bytes.length, member))).toEqual(rest)
    }
  }))

test('quoted cells survive, with the lines that they start on', () =>
  check(
    fc.array(fc.tuple(awkward, awkward)),
    fc.constantFrom(...',;\t'),
    lineEnd,
    cuts,
    (table, delimiter, end, sizes) => {
      const texts = table.map(
        (cells) => cells.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(delimiter) + end,
      )
      const rows = []
      feed(
        new RowReader(delimiter, LIMIT, 1, ({ cells, line, raw }) =>
          rows.push([cells, line, raw.toString()]),
        ),
        texts.join(''),
        sizes,
      )
      expect(rows).toEqual(
        table.map((cells, n) => [
          cells,
          texts
            .slice(0, n)
            .join('')
            .split(/\r\n|\r|\n/).length,
          texts[n],
        ]),
      )
    },
  ))

test('every byte of a malformed table belongs to exactly one row', () =>
  check(textOf(...'"",, \n\raé'), cuts, (text, sizes) => {
    let seen = ''
    feed(
      new RowReader(',', LIMIT, 1, ({ raw }) => {
        seen += raw
      }),
      text,
      sizes,
    )
    expect(seen.trimEnd()).toBe(text.trimEnd())
  }))

test('text is decoded alike wherever the chunks end', () =>
  check(
    fc.string({ unit: 'grapheme' }),
    fc.constantFrom('utf8', 'utf16le'),
    cuts,
    (text, encoding, sizes) => {
      const bytes = Buffer.from(`\ufeffa${text}`, encoding)
      const decoder = new Decoder(undefined)
      const decoded = [decoder.write(bytes.subarray(0, 4))]
      for (const piece of pieces(bytes.subarray(4), sizes))
        decoded.push(Buffer.from(decoder.write(piece)))
      expect([
        Buffer.concat([...decoded, decoder.write(Buffer.alloc(0), true)]).toString(),
        decoder.damaged,
      ]).toEqual([`a${text}`, false])
    },
  ))

test('a number keeps its digits, and a date is a real one', () =>
  check(
    textOf(...'0011223.,-+ e/:').map((text) => text.slice(0, 10)),
    fc.date({ min: new Date('1000-01-01'), max: new Date('9999-01-01'), noInvalidDate: true }),
    (text, date) => {
      for (const number of [numberIn(text, '.'), numberIn(text, ',')].filter(Boolean)) {
        expect(typeof JSON.parse(number)).toBe('number')
        const digits = (spelled) => spelled.replace(/\D/g, '').replace(/^0+/, '')
        expect(digits(number)).toBe(digits(text))
      }
      const [year, month, day] = date.toISOString().slice(0, 10).split('-')
      expect([
        dateIn(`${day}/${month}/${year}`, 'dmy'),
        dateIn(`${Number(month)}/${Number(day)}/${year}`, 'mdy'),
      ]).toEqual(Array(2).fill(`${year}-${month}-${day}`))
      expect(dateIn(date.toISOString(), 'dmy')).toBe(date.toISOString())
    },
  ))

test('a bulk reply has the same items as JSON.parse finds', () =>
  check(fc.array(fc.constantFrom(201, 201, 201, 200, 429)), fc.boolean(), (statuses, itemsLast) => {
    const items = statuses.map((status) => ({ index: { status } }))
    const text = JSON.stringify(itemsLast ? { errors: false, items } : { items, errors: false })
    expect(parseBulkReply(text).items).toEqual(items)
    expect(() => parseBulkReply(text.slice(0, -1))).toThrow()
  }))

test('a rejected record reads back as it was', () =>
  check(object, awkward, cuts, (value, id, sizes) => {
    const [action, text] = [{ index: { _id: id } }, value].map((part) => JSON.stringify(part))
    const line = rejectsLine(
      { file: id, line: 1 },
      { status: 400, error: { type: id }, action, text },
    )
    expect(recordsOf((sink) => rejectsReader(LIMIT, sink), line, sizes)).toEqual([
      { line: 1, action, document: text },
    ])
  }))

test('junk is read alike wherever the chunks end, and gives nothing but records or a refusal', () =>
  check(
    textOf(
      ...'{}[]",:;\\ \n\r\t1aé',
      '{"index":{}}',
      '"esf_rejects":1',
      '"text":',
      '"table":',
      '1/2/2026',
      'null',
    ),
    cuts,
    async (text, sizes) => {
      const bytes = Buffer.from(text)
      const readers = [
        (sink) => new JsonValueReader(LIMIT, sink),
        (sink) => bulkReader(LIMIT, sink),
        (sink) => rejectsReader(LIMIT, sink),
      ]
      expect(detectFormat('data', bytes, true)).toBeTypeOf('string')
      try {
        const header = findHeader(bytes, true, {})
        const layout =
          header &&
          (await surveyTable(header, [bytes], true, { types: new Map(), maxRecordSize: LIMIT }))
        if (layout) readers.push((sink) => tableReader(layout, LIMIT, sink, header))
      } catch (error) {
        expect(error).toBeInstanceOf(InputError)
      }
      for (const makeReader of readers)
        expect(recordsOf(makeReader, text, sizes)).toEqual(recordsOf(makeReader, text, [LIMIT]))
    },
  ))
