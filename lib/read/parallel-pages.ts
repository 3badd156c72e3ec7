// Reads several cursors side by side, each one page ahead of the consumer.
import { nextTurn } from '../common/timers'

export interface Cursor<Page> {
  /** The next page, or undefined at the end. */
  next(): Promise<Page | undefined>
  /** Frees what the server holds. It never rejects, and sends its request before it first awaits. */
  close(): Promise<void>
}

type Arrival<Page> = { cursor: Cursor<Page>; page?: Page; failure?: { error: unknown } }

const openAtExit = new Set<() => unknown>()

function closeAll(): void {
  for (const close of openAtExit) close()
}

/** Runs `close` if the process ends before the returned function is called. */
export function closeAtExit(close: () => unknown): () => void {
  if (openAtExit.add(close).size === 1) process.on('exit', closeAll)
  return () => {
    if (openAtExit.delete(close) && openAtExit.size === 0) process.off('exit', closeAll)
  }
}

/**
 * A cursor's pages come in its order. At most `parallel` pages are on their way or waiting, so a slow
 * consumer holds the readers back. `stop` may abort the requests in flight.
 */
export async function* parallelPages<Page>(
  cursors: Cursor<Page>[],
  parallel: number,
  stop?: () => void,
): AsyncGenerator<Page, void, undefined> {
  const waiting = cursors.toReversed()
  const arrivals: Arrival<Page>[] = []
  let running = 0
  let wake = () => {}
  const request = (cursor: Cursor<Page> | undefined) => {
    if (!cursor) return
    running++
    const arrive = (arrival: Arrival<Page>) => {
      running--
      arrivals.push(arrival)
      wake()
    }
    cursor.next().then(
      (page) => arrive({ cursor, page }),
      (error) => arrive({ cursor, failure: { error } }),
    )
  }
  const nextArrival = () =>
    new Promise<void>((resolve) => {
      wake = resolve
    })
  const close = () => Promise.all(cursors.map((cursor) => cursor.close()))
  const forget = closeAtExit(close)

  try {
    for (let started = 0; started < parallel && waiting.length > 0; started++)
      request(waiting.pop())
    while (running > 0 || arrivals.length > 0) {
      if (arrivals.length === 0) await nextArrival()
      const { cursor, page, failure } = arrivals.shift() as Arrival<Page>
      if (failure) throw failure.error
      request(page === undefined ? waiting.pop() : cursor)
      if (page === undefined) continue
      // Lets the request leave before a consumer that never yields to the event loop takes over.
      await nextTurn()
      yield page
    }
  } finally {
    stop?.()
    // A page in flight may bring a newer id of what is to be closed.
    while (running > 0) await nextArrival()
    await close()
    forget()
  }
}
