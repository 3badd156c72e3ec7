// Runs one program on an official client and on our entry point for it.
import { expect, onTestFinished } from 'vitest'
import { require } from './product.mjs'
import { serve } from './scripted.mjs'

const PACKAGES = { elastic: '@elastic/elasticsearch', opensearch: '@opensearch-project/opensearch' }
export const SHAPES = Object.keys(PACKAGES)

export const ours = (shape) => require(`elasticsearch-futures/${shape}`)

/** Resolves to the error's name, or to 'ok'. */
export const outcomeOf = (call) =>
  call.then(
    () => 'ok',
    (error) => error.name,
  )

/**
 * The program gets the package, a `server` that `handle` scripts, `connect(options)`, and `events(client)`
 * for its emitter. Both runs must return the same, which is returned.
 */
export async function alike(shape, handle, program, data) {
  const results = []
  for (const library of [require(PACKAGES[shape]), ours(shape)]) {
    const server = await serve(handle, { data })
    const connect = (options) => {
      const client = new library.Client({ node: server.url, ...options })
      onTestFinished(() => void client.close().catch(() => {}))
      return client
    }
    results.push(
      await program({
        ...library,
        server,
        connect,
        events: (client) => client.diagnostic ?? client,
      }),
    )
  }
  expect(results[1]).toEqual(results[0])
  return results[1]
}
