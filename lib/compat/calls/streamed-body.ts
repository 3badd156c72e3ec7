// Collects a request's body from a stream, for as long as the call's limits allow.
import type { Readable } from 'node:stream'
import { AbortError, TimeoutError } from '../../common/errors'
import { clearTimeout, now, setTimeout } from '../../common/timers'
import { unwatch, watch } from '../../transport/abort'
import type { Settings } from '../../transport/request'

export const isStream = (body: unknown): body is Readable =>
  typeof (body as Readable | undefined)?.pipe === 'function'

export interface StreamedBody {
  /** The whole body, and the settings that hold for the rest of the call. */
  collected: Promise<{ bytes: Buffer; settings: Settings }>
  abort(): void
}

/** `requestTimeout` is the longest that the stream may stall. Giving up destroys it. */
export function collectBody(stream: Readable, settings: Settings): StreamedBody {
  const { signal, requestTimeout, deadline } = settings
  const started = now()
  let fail: (error: Error) => void = () => {}
  const failure = new Promise<never>((_, reject) => {
    fail = reject
  })
  const limit = (time: number, message: string) =>
    time > 0 ? setTimeout(() => fail(new TimeoutError(message)), time) : undefined
  const stalled = `Request timeout of ${requestTimeout} ms: the stream of its body has stalled`
  let stall = limit(requestTimeout, stalled)
  const end = limit(
    deadline,
    `The deadline of ${deadline} ms has passed while the body was being read`,
  )
  const read = new Promise<Buffer>((resolve, reject) => {
    const chunks: Buffer[] = []
    const { finished } = require('node:stream') as typeof import('node:stream')
    finished(stream, { writable: false }, (error) =>
      error ? reject(error) : resolve(Buffer.concat(chunks)),
    )
    stream.on('data', (chunk) => {
      if (typeof chunk !== 'string' && !ArrayBuffer.isView(chunk))
        return reject(new TypeError('A body stream must give text or bytes'))
      chunks.push(Buffer.from(chunk as Uint8Array))
      if (!stall) return
      clearTimeout(stall)
      stall = limit(requestTimeout, stalled)
    })
    stream.resume?.()
  })
  const body: StreamedBody = {
    abort: () => fail(new AbortError('The request was aborted', { cause: signal?.reason })),
    collected: Promise.race([failure, read])
      .then(
        (bytes) => {
          const left = deadline && Math.max(1, Math.ceil(deadline - (now() - started)))
          return { bytes, settings: { ...settings, deadline: left } }
        },
        (error) => {
          stream.destroy?.()
          throw error
        },
      )
      .finally(() => {
        for (const timer of [stall, end]) clearTimeout(timer)
        stall = undefined
        if (signal) unwatch(signal, body)
      }),
  }
  if (signal?.aborted) body.abort()
  else if (signal) watch(signal, body)
  return body
}
