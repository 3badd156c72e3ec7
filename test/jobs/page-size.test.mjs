// How many searches it takes to read a shard whose documents differ in size.
import { expect, test } from 'vitest'
import { require, times } from '../support/product.mjs'

const { PageSize } = require('../../dist/read/page-size.js')

const USUAL_BYTES = 2 * 1024 * 1024

/** The bytes of each page in which documents of these sizes are read. */
function pagesOf(sizes) {
  const pageSize = new PageSize(USUAL_BYTES, 10_000)
  const pages = []
  for (let read = 0; read < sizes.length; ) {
    const hits = sizes.slice(read, read + pageSize.hits)
    pages.push(hits.reduce((sum, size) => sum + size))
    pageSize.notePage(hits.length, pages.at(-1))
    read += hits.length
  }
  return pages
}

test.each([
  [316, 10e6],
  [400, 8e6],
  [1500, 6e6],
])('where one document in %d has %d bytes, there are fewer pages than those', (gap, size) => {
  const pages = pagesOf(times(30 * gap, (n) => (n % gap === gap - 1 ? size : 90)))
  expect(pages.length).toBeLessThan(30)
})

test('after one huge document, pages return to their usual size within 50', () => {
  const pages = pagesOf(times(100_000, (n) => (n === 3000 ? 20e6 : 10_000)))
  const huge = pages.findIndex((bytes) => bytes > 20e6)
  expect(Math.max(...pages.slice(huge + 50))).toBeLessThanOrEqual(USUAL_BYTES)
})

test('documents that are all large get pages of the usual size', () => {
  const pages = pagesOf(times(500, () => 1e6))
  expect(Math.max(...pages.slice(1))).toBeLessThanOrEqual(USUAL_BYTES)
})

test('shards that all began with a large page go on with pages of the usual size', () => {
  const pageSize = new PageSize(USUAL_BYTES, 10_000)
  const asked = pageSize.hits
  times(4, () => pageSize.notePage(asked, asked * 1e6))
  expect(pageSize.hits * 1e6).toBeLessThanOrEqual(USUAL_BYTES)
})
