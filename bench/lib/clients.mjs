// The clients that are compared, each set up as well as its docs allow.

/**
 * @typedef {{ url: string, ca?: string, inFlight?: number, coalesce?: boolean, signed?: boolean }} Place
 */

/** @param {Place} place @returns {Promise<any>} */
export async function ours({ url, ca, inFlight = 100, coalesce }) {
  const { ClientBuilder } = await import('elasticsearch-futures')
  const handler = ClientBuilder.defaultHandler({ max_handles: inFlight, coalesce })
  return ClientBuilder.fromConfig({ hosts: url, handler, sslVerification: ca })
}

/** @param {Place} place @returns {Promise<any>} */
export async function elastic({ url, ca, inFlight = 100 }, from = '@elastic/elasticsearch') {
  const { Client } = await import(from)
  // It asks for version 9 of the API unless told otherwise, which an 8.x node refuses.
  const headers = { accept: 'application/json', 'content-type': 'application/json' }
  return new Client({
    node: url,
    tls: { ca },
    headers,
    agent: { connections: inFlight },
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
    agent: { maxSockets: inFlight, maxFreeSockets: inFlight },
  })
}

/** @param {Place & { client: string }} task */
export async function promiseClient(task) {
  return task.client === 'elastic' ? elastic(task) : (await ours(task)).promises
}
