import fc from 'fast-check'
import { expect, test } from 'vitest'
import { connect, esf, SEED } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const fate = fc.constantFrom('ok', 'ok', 'slow', 'reset', 'throttle', 'unavailable', 'stall')
const call = fc.record({
  writes: fc.boolean(),
  way: fc.constantFrom('lazy', 'lazy', 'awaited', 'eager', 'promise'),
  fates: fc.array(fate, { minLength: 3, maxLength: 3 }),
})

function obey({ path, nth }) {
  const fate = path.split('/')[1].split('-')[nth]
  if (fate === 'reset') return 'reset'
  if (fate === 'stall') return 'hang'
  return {
    status: { throttle: 429, unavailable: 503 }[fate],
    body: { path },
    delay: fate === 'slow' ? 20 : 0,
  }
}

/** The retry table, with two retries. */
function foresee({ writes, fates }) {
  const repeated = writes ? ['throttle'] : ['throttle', 'reset', 'unavailable']
  const last = fates.findIndex((fate, attempt) => attempt === 2 || !repeated.includes(fate))
  const codes = {
    reset: 'ESF_CONNECTION',
    stall: 'ESF_TIMEOUT',
    throttle: 'ESF_RESPONSE',
    unavailable: 'ESF_RESPONSE',
  }
  return { attempts: last + 1, code: codes[fates[last]] }
}

test('against a server that drops, stalls and throttles, each call settles once with its own answer', async () => {
  const server = await serve(obey)
  let serial = 0
  const property = fc.asyncProperty(
    fc.integer({ min: 8, max: 30 }),
    fc.array(call, { minLength: 20, maxLength: 60 }),
    async (max_handles, calls) => {
      const client = connect(server, { max_handles, retries: 2 })
      const started = calls.map(({ writes, way, fates }) => {
        const index = [serial++, ...fates].join('-')
        // Only a call that is to stall gets a short timeout, so a busy machine fails no other.
        const requestTimeout = foresee({ writes, fates }).code === 'ESF_TIMEOUT' ? 400 : 0
        const params = {
          index,
          ...(writes ? { body: {} } : { id: 1 }),
          client: { future: way === 'eager' || 'lazy', requestTimeout },
        }
        const result = (way === 'promise' ? client.promises : client)[writes ? 'index' : 'get'](
          params,
        )
        const read =
          way === 'lazy' || way === 'eager' ? async () => esf.resolve(result) : () => result
        if (way === 'promise') result.catch(() => {})
        return { path: `/${index}/_doc${writes ? '' : '/1'}`, read }
      })
      const outcomes = []
      for (const { read } of started)
        outcomes.push(
          await read().then(
            ({ path }) => path,
            ({ code }) => code,
          ),
        )
      await client.promises.close()
      const arrived = (await server.requests()).map(({ path }) => path)
      expect(
        started.map(({ path }, n) => [outcomes[n], arrived.filter((one) => one === path).length]),
      ).toEqual(
        calls
          .map(foresee)
          .map(({ code, attempts }, n) => [
            code ?? started[n].path,
            code === 'ESF_TIMEOUT' ? expect.toSatisfy((count) => count <= attempts) : attempts,
          ]),
      )
    },
  )
  await fc.assert(property, { seed: SEED, numRuns: 10, endOnFailure: true })
})
