// Run by Jest.
const { ClientBuilder } = require('elasticsearch-futures')

const client = ClientBuilder.create().build()

test('fake timers hold nothing up', async () => {
  jest.useFakeTimers()
  await client.promises.ping()
  expect((await client.helpers.bulk({ index: 'a', datasource: [{}] })).successful).toBe(1)
  jest.useRealTimers()
})

test('a Buffer is sent as it is', () => {
  expect(client.index({ index: 'a', body: Buffer.from('{"n":1}') }).body).toBe('{"n":1}')
})

test('the entry points can be mocked automatically', () => {
  const { Client } = jest.createMockFromModule('elasticsearch-futures/elastic')
  const mocked = jest.createMockFromModule('elasticsearch-futures')
  expect([new Client().search, mocked.ClientBuilder.create].every(jest.isMockFunction)).toBe(true)
})

test('a lazy write is left for the end', () => {
  expect(
    client.index({ index: 'a', id: 'last', body: {}, client: { future: 'lazy' } }) === undefined,
  ).toBe(false)
})
