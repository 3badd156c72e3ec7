import { expect, test } from 'vitest'
import { connect } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

function pages({ method, state, data = {} }) {
  if (method === 'DELETE') return
  state.page = (state.page ?? 0) + 1
  if (state.page === 2 && data.fault) return data.fault
  const hits = state.page > 3 ? [] : [{ _id: `${state.page}a` }, { _id: `${state.page}b` }]
  return {
    body: { _scroll_id: `id${state.page}`, hits: { hits }, ...(state.page === 2 && data.second) },
  }
}

test('the next page is fetched while this one is read, and a break frees the newest context', async () => {
  const server = await serve(pages)
  const client = connect(server)
  for await (const hit of client.helpers.scan({ index: 'a' })) {
    expect(hit._id).toBe('1a')
    expect(await server.finalCount(client)).toBe(2)
    break
  }
  expect((await server.requests())[2]).toMatchObject({
    method: 'DELETE',
    body: '{"scroll_id":"id2"}',
  })
})

test.each([
  [
    {
      second: {
        _shards: {
          total: 2,
          successful: 1,
          failed: 1,
          failures: [{ reason: { type: 'gone', reason: 'away' } }],
        },
      },
    },
    '1 of 2 shards failed, so hits are missing: gone: away',
  ],
  [{ second: { _shards: { total: 2, successful: 1, failed: 0 } } }, '1 of 2 shards failed'],
  [{ second: { _shards: { total: 3, successful: 2, skipped: 1, failed: 0 } } }, '1 of 3 shards'],
  [{ second: { _clusters: { total: 2, successful: 1, skipped: 1 } } }, '1 of 2 clusters'],
  [{ second: { timed_out: true } }, 'timed out'],
  [{ fault: 'reset' }, 'outcome is unknown'],
  [{ fault: { status: 404 } }, 'status 404'],
])('it fails rather than skip after %j, and frees the context', async (data, words) => {
  const server = await serve(pages, { data })
  const seen = []
  const read = async () => {
    for await (const { _id } of connect(server).helpers.scan({
      index: 'a',
      client: { ignore: 404 },
    }))
      seen.push(_id)
  }
  await expect(read()).rejects.toThrow(words)
  expect(seen).toEqual(['1a', '1b'])
  expect((await server.requests()).map(({ method }) => method)).toEqual(['POST', 'POST', 'DELETE'])
})

test('helpers.esql gives the rows as objects', async () => {
  const server = await serve(() => ({ body: { columns: [{ name: 'n' }], values: [[1], [2]] } }))
  const { records } = await connect(server).promises.helpers.esql({ query: 'FROM a' }).toRecords()
  expect(records).toEqual([{ n: 1 }, { n: 2 }])
  expect(await server.requests()).toMatchObject([{ url: '/_query?format=json' }])
})
