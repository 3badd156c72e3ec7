// Sorts jobs into the groups that can each become one request.

import { isWrite } from '../../transport/request'
import type { Route } from '../../transport/shards/layout'
import type { Job } from '../job'
import { type MergeKind, type Part, partOf } from './merge-formats'

const ROOM_FOR_ITEMS = 1024 * 1024

const MAX_BYTES = 1024 * 1024
/** Keeps the search for a job's group short when few jobs are alike. */
const MAX_OPEN_GROUPS = 32

export interface Group {
  first: Job
  kind: MergeKind
  sharedQuery: string
  index: string | undefined
  route: Route | undefined
  jobs: Job[]
  texts: string[]
  bytes: number
}

/** A job as a part of a merged request, or undefined if it has to go alone. */
export function partFor({ settings, request, transport }: Job): Part | undefined {
  const wantsOwnReply = settings.verbose || settings.asStream || settings.headers.describesBody
  // A write cannot be sent again alone if the merged reply turns out too large.
  const hasLowLimit =
    isWrite(request) &&
    Math.min(settings.maxResponseSize, settings.maxCompressedSize || ROOM_FOR_ITEMS) <
      ROOM_FOR_ITEMS
  if (wantsOwnReply || hasLowLimit) return undefined
  const route = transport.shards.routeOf(request, settings)
  const part = partOf(request, route?.needsPreference === true)
  return part && Object.assign(part, { route })
}

function fits({ first, kind, sharedQuery, index, route }: Group, job: Job, part: Part): boolean {
  return (
    route === part.route &&
    kind === part.kind &&
    sharedQuery === part.sharedQuery &&
    index === part.index &&
    first.settings.auth === job.settings.auth &&
    first.transport === job.transport &&
    first.settings.requestTimeout === job.settings.requestTimeout &&
    first.settings.maxResponseSize === job.settings.maxResponseSize &&
    first.settings.maxCompressedSize === job.settings.maxCompressedSize &&
    first.settings.compress === job.settings.compress &&
    first.settings.selector === job.settings.selector &&
    first.settings.headers.equals(job.settings.headers)
  )
}

export class Groups {
  readonly #open: Group[] = []
  readonly #send: (group: Group) => void
  readonly #maxParts: number

  constructor(send: (group: Group) => void, maxParts = Number.POSITIVE_INFINITY) {
    this.#send = send
    this.#maxParts = maxParts
  }

  add(job: Job, part: Part): void {
    const open = this.#open
    const { kind, sharedQuery, index, route, text } = part
    const bytes = job.request.body === undefined ? text.length : Buffer.byteLength(text)
    let group = open.find((candidate) => fits(candidate, job, part))
    if (
      group &&
      (group.jobs.length >= Math.min(kind.maxParts, this.#maxParts) ||
        group.bytes + bytes > MAX_BYTES)
    ) {
      open.splice(open.indexOf(group), 1)
      this.#send(group)
      group = undefined
    }
    if (!group) {
      if (open.length === MAX_OPEN_GROUPS) this.#send(open.shift() as Group)
      group = { first: job, kind, sharedQuery, index, route, jobs: [], texts: [], bytes: 0 }
      open.push(group)
    }
    group.jobs.push(job)
    group.texts.push(text)
    group.bytes += bytes
  }

  flush(): void {
    for (const group of this.#open.splice(0)) this.#send(group)
  }
}
