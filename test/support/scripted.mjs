// A server that does what a test tells it. It has a thread of its own, as blocking calls stop ours.
import { once } from 'node:events'
import { setImmediate } from 'node:timers/promises'
import { Worker } from 'node:worker_threads'
import { onTestFinished } from 'vitest'
import { freePorts } from '../../scripts/lib/network.mjs'

const isNoQuestion = ({ path }) => !path.endsWith('/_search_shards')

/**
 * `handle` runs in the server's thread, so it sees only its argument: the request, with `data`, a
 * lasting `state`, `nth` (of this URL) and `bulk(resultOf)`. It returns 'hang', 'reset', `{ raw }`,
 * `{ status, headers, body, delay, together }`, or nothing for a found document. `together` holds an
 * answer until that many are held.
 */
export async function serve(
  handle = () => {},
  { data, tls, host = '127.0.0.1', port = 0, record = true } = {},
) {
  const workerData = { source: String(handle), data, tls, host, port, record }
  const worker = new Worker(new URL('./scripted-worker.cjs', import.meta.url), { workerData })
  const stop = () => worker.terminate()
  onTestFinished(stop)
  const [chosen] = await once(worker, 'message')
  const log = async () => {
    worker.postMessage(null)
    return (await once(worker, 'message'))[0]
  }
  return {
    url: `${tls ? 'https' : 'http'}://${host.includes(':') ? `[${host}]` : host}:${chosen}`,
    port: chosen,
    stop,
    log,
    requests: async () => (await log()).requests,
    /** It leaves out the question for an index's shards, which a busy client asks by itself. */
    count: async () => (await log()).requests.filter(isNoQuestion).length,
    /** The count once all that the client has sent is answered, so that none is still on its way. */
    async finalCount(client) {
      do await setImmediate()
      while (client.stats().inFlight > 0)
      return (await log()).requests.filter(isNoQuestion).length
    },
  }
}

/** A URL on loopback at which nothing listens. */
export async function deadUrl() {
  return `http://127.0.0.1:${(await freePorts(1))[0]}`
}
