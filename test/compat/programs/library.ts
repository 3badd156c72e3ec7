import { ClientBuilder } from 'elasticsearch-futures'

export const client = ClientBuilder.create().build()
export const { indices, helpers, search } = client
export const promised = client.promises.indices
export const found = client.search<{ n: number }, { top: { value: number } }>({})
export const top: number | undefined = found.aggregations?.top.value
export const future = client.get({ index: 'a', id: 1, client: { future: 'lazy' } })
export const run = client.helpers.bulk({ index: 'a', datasource: [{}] })
export const plain: ReturnType<typeof client.count>['count'] = 1
export const awaited: Awaited<ReturnType<typeof client.promises.count>>['count'] = 1
export const stream = client.promises
  .search({ client: { asStream: true } })
  .then((body) => body.pipe)
