// The readers are called directly, to cut their input at any byte. ESF_RUNS makes this a fuzzer.
import { parse } from 'csv-parse/sync'
import fc from 'fast-check'
import { expect, test } from 'vitest'
import { require, SEED } from '../support/product.mjs'

const read = (name) => require(`../../dist/records/${name}`)
const { InputError } = require('elasticsearch-futures')
const { parseBulkReply } = read('../write/send/bulk-endpoint')
const { rejectsLine } = read('../jobs/state/journal')
const { Decoder } = read('text/decode')
const { findMember, withoutMember } = read('values/json-members')
const { JsonReader } = read('read/json-reader')
const { LineSplitter } = read('text/lines')
const { bulkReader } = read('read/bulk-reader')
const { detectFormat } = read('detect/format')
const { rejectsReader } = read('read/rejects-reader')
const { writerFor } = read('values/cells')
const { findHeader } = read('detect/header')
const { numberIn } = read('values/cells')
const { dateIn } = read('values/dates')
const { ColumnStats } = read('detect/column-stats')
const { decideColumns } = read('detect/column-types')
const { tableReader } = read('read/table-reader')
const { rowsIn } = read('read/table-rows')
const { detectTableLayout } = read('detect/table-layout')

const LIMIT = 1_000_000
const context = () => ({
  rules: read('read/reader-for').READ_RULES,
  limit: LIMIT,
  note() {},
  fields: new Map(),
})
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
    document: ({ bytes, start, end, line }) =>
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
    expect(
      recordsOf(
        (sink) =>
          new LineSplitter(LIMIT, (bytes, start, end, line) =>
            sink.document({ bytes, start, end, line }),
          ),
        text,
        sizes,
      ),
    ).toEqual(expected.filter(({ document }) => document))
  }))

test('JSON values come out whole in any layout', () =>
  check(
    fc.array(object),
    fc.constantFrom('', ' ', '\t', '  '),
    fc.constantFrom('values', 'list', 'wrapped'),
    lineEnd,
    cuts,
    (values, indent, layout, end, sizes) => {
      const pretty = (value) => JSON.stringify(value, null, indent).replaceAll('\n', end)
      const records = recordsOf(
        (sink) =>
          new JsonReader(
            { lines: false, path: layout === 'wrapped' ? ['x', 'y'] : undefined },
            context(),
            sink,
          ),
        {
          values: values.map(pretty).join(indent && end),
          list: pretty(values),
          wrapped: pretty({ y: values, x: { x: { y: values }, y: values, z: values } }),
        }[layout],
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

test('a line is a document exactly if JSON.parse takes it', () =>
  check(
    object,
    fc.nat(),
    textOf(...'{}[]",:\\ 01.eE-+tu\x01').map((text) => text.slice(0, 2)),
    fc.nat(2),
    (value, at, insert, cut) => {
      const whole = JSON.stringify(value).replace(/\P{ASCII}/gu, 'x')
      const place = 1 + (at % (whole.length - 1))
      const text = whole.slice(0, place) + insert + whole.slice(place + cut)
      let valid = true
      try {
        JSON.parse(text)
      } catch {
        valid = false
      }
      const records = recordsOf(
        (sink) => new JsonReader({ lines: true }, context(), sink),
        text,
        [5],
      )
      expect(records.map(({ document }) => document)).toEqual([valid ? text.trim() : undefined])
    },
  ))

test('rows are those of csv-parse wherever it finds no fault, and no byte is lost where it does', () =>
  check(
    fc.array(
      fc.oneof(
        awkward.map((cell) => `"${cell.replaceAll('"', '""')}"`),
        fc.constantFrom(...',,,; \n\r"aé'),
      ),
    ),
    fc.constantFrom(...',;'),
    (parts, delimiter) => {
      const text = parts.join('')
      const rows = rowsIn(Buffer.from(text), true, { delimiter })
      expect(rows.map(({ raw }) => raw).join('')).toBe(text)
      const lineAt = (end) =>
        Buffer.from(text)
          .subarray(0, end)
          .toString()
          .split(/\r\n|\r|\n/).length
      expect(rows.map(({ line }) => line)).toEqual(
        rows.map((_, n) => lineAt(rows[n - 1]?.end ?? 0)),
      )
      let expected
      try {
        expected = parse(text, {
          delimiter,
          record_delimiter: ['\r\n', '\n', '\r'],
          relax_column_count: true,
          trim: true,
        })
      } catch {
        return
      }
      // It takes `"" ""` for one cell, where we see text after the quotes.
      if (/"" +"/.test(text)) return
      const filled = (table) => table.filter((cells) => cells.join(''))
      expect(filled(rows.map(({ cells }) => cells))).toEqual(filled(expected))
    },
  ))

test('the addon surveys and writes plain cells as the rules for all cells would', () => {
  const cell = fc.oneof(
    fc.stringMatching(/^-?\d{1,4}([.,]\d{1,4})?$/),
    fc.stringMatching(/^202[34]-[01]\d-[0-3]\d([T ][0-2]\d:[0-6]\d:[0-6]\d(\.\d{1,3})?Z?)?$/),
    fc.constantFrom('true', 'FALSE', 'NA', '1', '12345678901234567890'),
  )
  return check(
    fc.array(cell, { minLength: 1, maxLength: 3 }),
    fc.constantFrom('.', ','),
    async (cells, decimal) => {
      const bytes = Buffer.from(`a|b\n${cells.map((one) => `${one}|x\n`).join('')}`)
      const choices = { types: new Map(), decimal, delimiter: '|', headerLine: 1 }
      const header = findHeader(bytes, true, choices, false)
      const { layout } = await detectTableLayout(
        header,
        { read: async () => [bytes], whole: true },
        choices,
        context(),
      )
      const profile = new ColumnStats('a', false)
      for (const [n, one] of cells.entries()) profile.see(one, n + 2)
      const [column] = decideColumns([profile], '|', choices)
      expect(layout.columns[0]).toMatchObject(column)
      const expected = cells
        .map((one) => writerFor(column)(one))
        .map((json) => (json ? `{"a":${json},"b":"x"}` : '{"b":"x"}'))
      const records = recordsOf((sink) => tableReader(layout, context(), sink, header), bytes, [3])
      expect(records.map(({ document }) => document)).toEqual(expected)
    },
  )
})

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
      expect(Buffer.concat([...decoded, decoder.write(Buffer.alloc(0), true)]).toString()).toBe(
        `a${text}`,
      )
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
    expect(parseBulkReply(Buffer.from(text)).items).toEqual(items)
    expect(() => parseBulkReply(Buffer.from(text.slice(0, -1)))).toThrow()
  }))

test('a rejected record reads back as it was', () =>
  check(object, awkward, cuts, (value, id, sizes) => {
    const [action, text] = [{ index: { _id: id } }, value].map((part) => JSON.stringify(part))
    const line = rejectsLine(
      { file: id, line: 1 },
      { status: 400, error: { type: id }, action, text },
    )
    expect(recordsOf((sink) => rejectsReader(context(), sink), line, sizes)).toEqual([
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
        (sink) => new JsonReader({ lines: false }, context(), sink),
        (sink) => new JsonReader({ lines: true }, context(), sink),
        (sink) => bulkReader(true, context(), sink),
        (sink) => rejectsReader(context(), sink),
      ]
      expect(detectFormat('data', bytes, true)).toBeTypeOf('string')
      try {
        const header = findHeader(bytes, true, {})
        const survey =
          header &&
          (await detectTableLayout(
            header,
            { read: async () => [bytes], whole: true },
            { types: new Map() },
            context(),
          ))
        if (survey) readers.push((sink) => tableReader(survey.layout, context(), sink, header))
      } catch (error) {
        expect(error).toBeInstanceOf(InputError)
      }
      for (const makeReader of readers)
        expect(recordsOf(makeReader, text, sizes)).toEqual(recordsOf(makeReader, text, [LIMIT]))
    },
  ))
