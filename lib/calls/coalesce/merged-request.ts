import { isRecord } from '../../common/checks'
import { InvalidResponseError } from '../../common/errors'
import { now } from '../../common/timers'
import { Failure, type Reply } from '../../engine/wire'
import { Exchange } from '../../transport/exchange'
import { isWrite, label, type Request } from '../../transport/request'
import { decodeBody } from '../../transport/response'
import { mayBeAppliedInPart } from '../../transport/retry'
import type { Route } from '../../transport/shards/layout'
import type { Job, RepeatCheck } from '../job'
import { type Group, Groups, partFor } from './groups'
import type { MergeKind } from './merge-formats'

function sendGroup(group: Group, delay: number): void {
  if (group.jobs.length === 1) group.first.send(delay)
  else new MergedRequest(group).send(delay)
}

/** Sends the jobs in as few requests as give each the outcome that it would have alone. */
export function sendMerged(jobs: Job[], delay = 0): void {
  const groups = new Groups((group) => sendGroup(group, delay))
  for (const job of jobs) {
    const part = job.settled ? undefined : partFor(job)
    if (part) groups.add(job, part)
    else job.send(delay)
  }
  groups.flush()
}

function mergedRequestOf({ kind, sharedQuery, texts }: Group): Request {
  return {
    name: kind.name,
    method: 'POST',
    path: `/_${kind.name}`,
    query: sharedQuery,
    body: kind.join(texts),
    ndjson: kind.name !== 'mget',
    accept: 'application/json',
    answersJson: true,
    effect: kind.name === 'bulk' ? 'write' : 'read',
  }
}

/** One attempt at a merged request. It never retries: each member decides that for itself. */
export class MergedRequest extends Exchange {
  readonly route: Route | undefined
  readonly #members: Job[]
  readonly #kind: MergeKind
  readonly #repeats: RepeatCheck
  #unmerged = false
  #recalling = false
  /** The time at which the pause before this attempt ends. */
  #due = 0

  constructor(group: Group) {
    const { transport, settings, host } = group.first
    super(transport, mergedRequestOf(group), { ...settings, signal: undefined })
    this.#members = group.jobs
    this.route = group.route
    this.#kind = group.kind
    this.#repeats = group.first.client.repeats
    this.host = host
    this.traceLines = group.first.traceLines
    for (const member of group.jobs) member.mergedInto = this
  }

  override get calls(): number {
    return this.#members.length
  }

  override get mayBlock(): boolean {
    return this.#members.some(({ mode }) => mode !== 'promise')
  }

  /** A call that is aborted before this request is sent must not be in it. */
  dropAborted(): void {
    const [attempt] = this.attempts
    if (!attempt) this.#failAborted(false)
    if (!attempt || this.#recalling) return
    this.#recalling = true
    this.transport.carrier.outlet.recall(attempt.id, () => {
      this.#recalling = false
      this.#failAborted(true)
    })
  }

  /** Fails the aborted members. If the request was `sent`, their writes may still be applied. */
  #failAborted(sent: boolean): void {
    const members = this.#members.filter((member) => member.mergedInto === this)
    for (const member of members.filter(({ isAborted }) => isAborted)) {
      member.inDoubt ||= sent
      member.failAborted()
    }
    if (members.length > 0 && members.every(({ settled }) => settled)) this.abort()
  }

  override get isOver(): boolean {
    return super.isOver || this.#members.some(({ isAborted }) => isAborted)
  }

  override send(delay = 0): void {
    this.#due = now() + delay
    super.send(delay)
  }

  /** If it could not leave because a member was aborted, the others go without that one. */
  override onError(error: unknown): void {
    if (error !== undefined || super.isOver) super.onError(error)
    else sendMerged(this.unmerge(), Math.max(0, Math.ceil(this.#due - now())))
  }

  /** Gives the merged request up, and returns the members, which are to be sent again. */
  unmerge(): Job[] {
    this.#unmerged = true
    for (const member of this.#members) member.mergedInto = undefined
    this.abort()
    for (const member of this.#members) if (member.isAborted) member.failAborted()
    return this.#members.filter((member) => !member.settled)
  }

  /** Reached only if the request could not be started, or its reply not handled. */
  protected override onSettled(): void {
    if (this.#unmerged) return
    try {
      this.response()
    } catch (error) {
      for (const member of this.#members) member.fail(error)
    }
  }

  protected override take(reply: Reply): void {
    if (this.#unmerged) return
    for (const member of this.#members) {
      member.mergedInto = undefined
      if (member.settled) continue
      member.host = this.host
      member.auth = this.auth
    }
    const { failure, status } = reply
    if (failure === Failure.None && status >= 200 && status < 300) {
      this.#settleFromItems(reply)
    } else if (this.#mayBlameOneMember(reply)) {
      const inPart =
        isWrite(this.request) &&
        mayBeAppliedInPart(status, reply.text, this.settings, this.transport.shows)
      const members = [...this.#members]
      for (const member of members) {
        member.inDoubt ||= inPart
        if (inPart && member.request.effect === 'write') member.settleOrRetry(reply)
      }
      this.#repeats.whenSafe(members, reply, 0, () => {
        for (const member of members) member.send()
      })
    } else {
      this.#settleEach(reply, (member) => member.settleOrRetry(reply))
    }
    // The engine's map can keep this object until a full collection, and it must not keep the jobs.
    this.#members.length = 0
  }

  #mayBlameOneMember({ failure, status }: Reply): boolean {
    const reads = !isWrite(this.request)
    if (failure !== Failure.None) return reads && failure === Failure.TooLarge
    return status === 500 ? reads : status < 500 && status !== 429
  }

  #settleFromItems(reply: Reply): void {
    const items = this.#itemsOf(reply)
    this.#settleEach(reply, (member, position) => {
      const item = items[position]
      const answer = isRecord(item) ? this.#kind.answer(item, this.transport.shows) : undefined
      if (answer === 'untouched') return void member.send()
      if (answer) return member.settleOrRetry(reply.withStatus(answer.status), answer.body)
      member.inDoubt ||= isWrite(member.request)
      if (member.request.effect !== 'write')
        this.#repeats.whenSafe([member], reply.withStatus(503), 0, () => member.send())
      else {
        const details = { host: this.host?.url, outcomeUnknown: true }
        member.fail(
          new InvalidResponseError(
            `The reply to the _bulk request that carried ${label(member.request)} has no result for it`,
            details,
          ),
        )
      }
      return undefined
    })
  }

  /** The reply's items. Empty unless there is exactly one for each member. */
  #itemsOf(reply: Reply): unknown[] {
    try {
      const body = decodeBody(reply, this)
      const items = isRecord(body) && body[this.#kind.itemsKey]
      return Array.isArray(items) && items.length === this.#members.length ? items : []
    } catch {
      return []
    }
  }

  /** Merges anew the members for which `settleOrRetry` returns a pause. */
  #settleEach(
    reply: Reply,
    settleOrRetry: (member: Job, position: number) => number | undefined,
  ): void {
    const again: Job[] = []
    let longest = 0
    this.#members.forEach((member, position) => {
      const pause = settleOrRetry(member, position)
      if (pause === undefined) return
      again.push(member)
      longest = Math.max(longest, pause)
    })
    // An item's failure is not the merged reply's, and must not pass for its success.
    const failure = reply.status < 300 && !reply.failure ? reply.withStatus(503) : reply
    if (again.length > 0)
      this.#repeats.whenSafe(again, failure, longest, (left) => sendMerged(again, left))
  }
}
