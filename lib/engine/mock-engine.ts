// Takes the addon's place, for tests: a function answers, and no socket is opened.
import { isPromise } from 'node:util/types'
import { messageOf } from '../common/errors'
import { clearTimeout, nextTick, setTimeout } from '../common/timers'
import type { NativeEngine } from './addon'
import { type Attempt, Failure, type MockReply, packReply, unpackRequests } from './wire'

export type Responder = (
  attempt: Omit<Attempt, 'compress' | 'delay' | 'signer'>,
) => MockReply | Promise<MockReply>

const failure = (kind: Failure, head: string): MockReply => ({
  failure: kind,
  status: 0,
  head,
  body: Buffer.alloc(0),
})

/** It skips the pauses before retries, as nobody wants a test to wait. */
export class MockEngine implements NativeEngine {
  readonly #respond: Responder
  readonly #onReplies: () => void
  /** The attempts whose answer is a promise, with their timeouts. */
  readonly #awaited = new Map<number, NodeJS.Timeout | undefined>()
  /** The function runs when replies are asked for, where the engine is ready for any user code. */
  readonly #unanswered: ReturnType<typeof unpackRequests> = []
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

  openChannel(): void {}
  setSigner(): void {}
  dropSigner(): void {}
  closeChannel(): void {}
  handOver(): void {}
  withdraw(): void {}
  keepAlive(): void {}
  stop(): void {}

  #answerAll(): void {
    const broke = (error: unknown) =>
      failure(Failure.Internal, `the mock threw: ${messageOf(error)}`)
    for (const { id, ...attempt } of this.#unanswered.splice(0)) {
      this.#awaited.set(id, undefined)
      try {
        const reply = this.#respond(attempt)
        if (!isPromise(reply)) {
          this.#settle(id, reply as MockReply)
          continue
        }
        const timeOut = () => this.#settle(id, failure(Failure.Timeout, 'the mock did not answer'))
        if (attempt.timeout > 0) this.#awaited.set(id, setTimeout(timeOut, attempt.timeout))
        void (reply as Promise<MockReply>).catch(broke).then((late) => this.#settle(id, late))
      } catch (error) {
        this.#settle(id, broke(error))
      }
    }
  }

  #settle(id: number, reply: MockReply): void {
    clearTimeout(this.#awaited.get(id))
    if (this.#awaited.delete(id)) this.#publish(id, reply)
  }

  #publish(id: number, reply: MockReply): void {
    if (this.#replies.push(packReply(id, reply)) === 1) nextTick(this.#onReplies)
  }
}
