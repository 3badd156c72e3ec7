// The table of what becomes of a record. The other ingestion tests show the effects on a load.
import { expect, test } from 'vitest'
import { require } from '../support/product.mjs'

const { dispositionOf } = require('../../dist/write/send/disposition.js')

const failed = (status, more) => ({ result: 'failed', status, error: { type: 'any' }, ...more })
const underPressure = (bytes, retries = 0) =>
  failed(429, {
    error: { type: 'busy', reason: `operation_bytes=${bytes}, max_coordinating_bytes=50000` },
    retries,
  })
const forbidden = failed(403, { known: { about: 'rights' }, endsLoad: true })
const invalid = failed(400, { error: { type: 'action_request_validation_exception' } })

// biome-ignore format: one row for each case
test.each([
  ['applied', { result: 'stored', status: 201 }, {}, 'stored'],
  ['in a failure store', { result: 'diverted', status: 201 }, {}, 'rejected'],
  ['applied ahead of an earlier one', { result: 'stored', repair: 'replay' }, {}, 'replay'],
  ['refused, and replaced since', failed(429, { repair: 'superseded' }), {}, 'superseded'],

  ['a bad document', failed(400), {}, 'rejected'],
  ['a conflict', failed(409), {}, 'rejected'],
  ['a fault of the shard', failed(500), {}, 'rejected'],
  ['a full queue', failed(429), {}, 'again'],
  ['no shard to take it', failed(503), {}, 'again'],
  ['an item of an invalid request', invalid, {}, 'split'],
  ['the one item of an invalid request', invalid, { records: 1 }, 'rejected'],

  ['a known error that ends loads', failed(429, { known: {}, endsLoad: true }), {}, 'blocked'],
  ['a known error that may pass', failed(403, { known: { mayPass: true } }), {}, 'again'],
  ['a known 429', failed(429, { known: {} }), {}, 'again'],
  ['a known error of its index alone', failed(400, { known: {} }), {}, 'rejected'],
  ['forbidden, in the only index', forbidden, {}, 'blocked'],
  ['forbidden, among other indices', forbidden, { hasSeveralIndices: true }, 'separate'],

  ['a lost connection', failed(0), { failure: 'passing' }, 'again'],
  ['a refused sign-in', failed(401), { failure: 'final' }, 'blocked'],
  ['too large a body', failed(413), { failure: 'body' }, 'split'],
  ['too large by itself', failed(413), { failure: 'body', records: 1 }, 'rejected'],

  ['indexing pressure', underPressure(100, 1), {}, 'again'],
  ['pressure that lasts', underPressure(100, 2), {}, 'split'],
  ['pressure that lasts, on a small request', underPressure(100, 2), { bytes: 4096 }, 'again'],
  ['pressure that lasts, on one record', underPressure(100, 2), { records: 1 }, 'again'],
  ['as much as a node ever takes', underPressure(50_000), {}, 'again'],
  ['more than a node ever takes', underPressure(50_001), {}, 'split'],
  ['in a request of more than that', underPressure(100), { bytes: 50_001 }, 'split'],
  ['more than that by itself', underPressure(50_001), { records: 1 }, 'rejected'],
])('%s', (_, record, request, disposition) => {
  expect(
    dispositionOf(
      { retries: 0, ...record },
      { records: 10, bytes: 10_000, hasSeveralIndices: false, ...request },
    ),
  ).toBe(disposition)
})
