// Checks the repeats of single writes. The bulk helper asks the same questions for its batches.

import { type Job, type RepeatCheck, storesById } from '../calls/job'
import { isRecord } from '../common/checks'
import { InvalidResponseError } from '../common/errors'
import { objectIn } from '../common/json'
import type { Reply } from '../engine/wire'
import { Inquirer } from '../transport/inquiry'
import { label, type Request } from '../transport/request'
import { movedMeanwhile, safeIndicesFor } from './destination'

const MAX_NAMES = 1000
/** In ms. A name's write index is taken from one reply in this long. */
const SAMPLE_INTERVAL = 1000

const nameIn = ({ path }: Request) => path.slice(1, path.indexOf('/', 1))

function indexIn(reply: Reply, item: unknown): string | undefined {
  const index = (isRecord(item) ? item : objectIn(reply.text))?._index
  return typeof index === 'string' && !reply.isMocked ? index : undefined
}

export class RepeatGuard implements RepeatCheck {
  readonly #seen = new Map<string, { index: string | undefined; time: number }>()
  readonly #inquirer = new Inquirer()

  seenIn(request: Request): string | undefined {
    return this.#seen.get(nameIn(request))?.index
  }

  noteStored(write: Job, reply: Reply, item: unknown): void {
    const { request, transport, repeatsInto: expected } = write
    const reached = expected && indexIn(reply, item)
    if (reached && reached !== expected) {
      const details = { host: write.host?.url, outcomeUnknown: true }
      write.fail(
        new InvalidResponseError(
          `${label(request)}: ${movedMeanwhile(expected, reached)}`,
          details,
        ),
      )
    }
    const [name, { time }] = [nameIn(request), transport.engine]
    if (time - (this.#seen.get(name)?.time ?? -SAMPLE_INTERVAL) < SAMPLE_INTERVAL) return
    if (this.#seen.size >= MAX_NAMES) this.#seen.clear()
    this.#seen.set(name, { index: indexIn(reply, item), time })
  }

  /** The cluster is asked after the pause, so that its answer is fresh. */
  whenSafe(writes: Job[], reply: Reply, pause: number, retry: (pause: number) => void): void {
    const doubted = writes.filter((one) => one.inDoubt && !one.settled && storesById(one.request))
    let open = doubted.length
    if (open === 0) retry(pause)
    for (const write of doubted) {
      const { path, query } = write.request
      const _id = decodeURIComponent(path.slice(path.lastIndexOf('/') + 1))
      const inquiry = safeIndicesFor({
        name: decodeURIComponent(nameIn(write.request)),
        seenIn: write.seenIn,
        documents: [{ _id, routing: new URLSearchParams(query).get('routing') ?? undefined }],
      })
      const decide = ([index]: (string | undefined)[] = []) => {
        write.repeatsInto = index
        if (index === undefined) write.giveUpRetry(reply)
        if (--open === 0) retry(0)
      }
      this.#inquirer.run(write, inquiry, decide, pause)
    }
  }
}
