// The clients that are compared, each set up as well as its docs allow.

/**
 * @typedef {{ url: string | string[], ca?: string, inFlight?: number, coalesce?: boolean, hedge?: boolean, shardAware?: boolean, signed?: boolean }} Place
 */

/** @param {Place} place @returns {Promise<any>} */
export async function ours({ url, ca, inFlight, coalesce, hedge, shardAware }) {
  const { ClientBuilder } = await import('elasticsearch-futures')
  const handler = ClientBuilder.defaultHandler({
    max_handles: inFlight,
    coalesce,
    hedge,
    shardAware,
  })
  return ClientBuilder.fromConfig({ hosts: url, handler, sslVerification: ca })
}

/** @param {Place} place @returns {Promise<any>} */
export async function elastic({ url, ca, inFlight }, from = '@elastic/elasticsearch') {
  const { Client } = await import(from)
  // It asks for version 9 of the API unless told otherwise, which an 8.x node refuses.
  const headers = { accept: 'application/json', 'content-type': 'application/json' }
  return new Client({
    node: url,
    tls: { ca },
    headers,
    ...(inFlight && { agent: { connections: inFlight } }),
    enableMetaHeader: false,
  })
}

/** @param {Place} place @param {string} from @returns {Promise<any>} */
export async function opensearch({ url, ca, inFlight = 100, signed }, from) {
  const { Client } = await import(from)
  const getCredentials = async () => ({ accessKeyId: 'bench', secretAccessKey: 'bench' })
  const signer =
    signed && (await import(`${from}/aws`)).AwsSigv4Signer({ region: 'eu-west-1', getCredentials })
  return new Client({
    ...signer,
    node: url,
    ssl: { ca },
    // Our plain client does not search replies for `__proto__` either.
    disablePrototypePoisoningProtection: true,
    agent: { maxSockets: inFlight, maxFreeSockets: inFlight },
  })
}

/** Elastic's way to merge searches: what comes within a millisecond shares a request. @param {any} client */
export function mergingSearcher(client) {
  // The helper keeps only one batch that waits for a slot and forgets any other, so none may wait.
  const helper = client.helpers.msearch({ operations: 50, flushInterval: 1, concurrency: 1000 })
  return {
    search: async (/** @type {any} */ { index, body, ...rest }) =>
      (await helper.search({ index }, body ?? rest)).body,
  }
}

/** @param {Place & { client: string }} task */
export async function promiseClient(task) {
  if (task.client === 'msearch') return mergingSearcher(await elastic(task))
  return task.client === 'elastic' ? elastic(task) : (await ours(task)).promises
}

/**
 * @param {{ client: string, url: string | string[], shardAware?: boolean, concurrency?: number, untuned?: boolean }} task
 * @returns {Promise<(options: any) => Promise<{ successful: number }>>}
 */
export async function bulkHelper({ client, url, shardAware, concurrency, untuned }) {
  if (client === 'esf') return (await ours({ url, shardAware })).helpers.bulk
  const { Client } = await import('@elastic/elasticsearch')
  // It asks for version 9 of the API unless told otherwise, which an older node refuses.
  const headers = { accept: 'application/json', 'content-type': 'application/x-ndjson' }
  const { helpers } = new Client({ node: url, enableMetaHeader: false })
  // The same short replies and batch size that ours has.
  const tuning = { filter_path: 'errors,items.*.status,items.*.error', flushBytes: 2 * 1024 * 1024 }
  return (options) =>
    helpers.bulk({ ...options, ...(!untuned && tuning), concurrency }, { headers })
}
