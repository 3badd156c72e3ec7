// Takes the addon's place, for tests: a function answers, and no socket is opened.

import { isPromise } from 'node:util/types'
import { messageOf } from '../common/errors'
import { clearTimeout, nextTick, setTimeout } from '../common/timers'
import type { NativeEngine } from './addon'
import { Failure, type MockReply, NO_CLUSTER, packReply, unpackRequests } from './wire'

export type MockAttempt = ReturnType<typeof unpackRequests>[number]
export type Responder = (attempt: MockAttempt) => MockReply | Promise<MockReply>

const failure = (kind: Failure, head: string): MockReply => ({
  failure: kind,
  status: 0,
  head,
  body: Buffer.alloc(0),
})

/** Answers attempts with a function. It skips the pauses before retries, to keep tests fast. */
export class MockEngine implements NativeEngine {
  readonly #respond: Responder
  readonly #onReplies: () => void
  /** The attempts whose answer is a promise, with their timeouts. */
  readonly #awaited = new Map<number, { attempt: MockAttempt; timer?: NodeJS.Timeout }>()
  /**
   * Attempts that the mock has not seen yet. It runs only when replies are collected, where user
   * code is safe.
   */
  readonly #unanswered: MockAttempt[] = []
  readonly #replies: Buffer[] = []

  constructor(respond: Responder, onReplies: () => void) {
    this.#respond = respond
    this.#onReplies = onReplies
  }

  submit(batch: Buffer, length: number): void {
    const attempts = unpackRequests(batch.subarray(0, length))
    this.#unanswered.push(...attempts)
    nextTick(this.#onReplies)
  }

  cancel(ids: Uint32Array): void {
    this.#answerAll()
    for (const id of ids) this.#settle(id, failure(Failure.Cancelled, 'cancelled'))
  }

  recall(id: number, receipt: number): void {
    const position = this.#unanswered.findIndex((attempt) => attempt.id === id)
    if (position >= 0) {
      this.#unanswered.splice(position, 1)
      this.#publish(id, failure(Failure.Withdrawn, 'taken back before it was sent'))
    }
    this.#publish(receipt, failure(Failure.Cancelled, 'a receipt'))
  }

  take(_wanted: number, patience: number): Buffer[] {
    this.#answerAll()
    const [first] = this.#awaited.keys()
    if (patience > 0 && this.#replies.length === 0 && first !== undefined)
      this.#settle(
        first,
        failure(
          Failure.Internal,
          'the mock answers with a promise, for which a blocking call cannot wait',
        ),
      )
    return this.#replies.splice(0)
  }

  setSigner(): void {}
  dropSigner(): void {}
  openChannel(): void {}
  acknowledge(): void {}
  closeChannel(): void {}
  handOver(): void {}
  withdraw(): void {}
  keepAlive(): void {}
  stop(): void {}

  #answerAll(): void {
    for (const attempt of this.#unanswered.splice(0)) {
      this.#awaited.set(attempt.id, { attempt })
      this.#answer(attempt)
    }
  }

  #answer(attempt: MockAttempt): void {
    const { id, timeout } = attempt
    const broke = (error: unknown) =>
      failure(Failure.Internal, `the mock threw: ${messageOf(error)}`)
    try {
      const reply = attempt.isOwn ? NO_CLUSTER : this.#respond(attempt)
      if (!isPromise(reply)) {
        this.#settle(id, reply as MockReply)
        return
      }
      const timeOut = () => this.#settle(id, failure(Failure.Timeout, 'the mock did not answer'))
      if (timeout > 0) this.#awaited.set(id, { attempt, timer: setTimeout(timeOut, timeout) })
      void (reply as Promise<MockReply>).catch(broke).then((late) => this.#settle(id, late))
    } catch (error) {
      this.#settle(id, broke(error))
    }
  }

  #settle(id: number, reply: MockReply): void {
    const { attempt, timer } = this.#awaited.get(id) ?? {}
    if (!attempt) return
    clearTimeout(timer)
    this.#awaited.delete(id)
    const fits = reply.body.length <= attempt.maxResponseSize
    this.#publish(id, fits ? reply : failure(Failure.TooLarge, ''))
  }

  #publish(id: number, reply: MockReply): void {
    if (this.#replies.push(packReply(id, reply)) === 1) nextTick(this.#onReplies)
  }
}
