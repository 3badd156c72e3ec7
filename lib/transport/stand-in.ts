// An outlet that has a function of the program's answer each attempt: a mock, or a Connection class.

import { clearTimeout, nextTick, setTimeout } from '../common/timers'
import type { Engine, Receiver } from '../engine/engine'
import { Failure, type MockReply, type Outgoing, packReply, Reply } from '../engine/wire'
import type { Auth } from './auth/sign-in'
import type { Outlet } from './carrier'

export const replyOf = (made: MockReply) => new Reply(packReply(0, made), 0)
export const failed = (failure: Failure, head: string, sent = true) =>
  replyOf({ failure, status: 0, head, body: Buffer.alloc(0), sent })

export type Answer = (attempt: Outgoing, auth: Auth, signal: AbortSignal) => Reply | Promise<Reply>

interface OpenAttempt {
  receiver: Receiver
  controller: AbortController
  wasAsked: boolean
  isTakenBack: boolean
  timer?: NodeJS.Timeout
}

export class StandIn implements Outlet {
  /**
   * True once the function has passed an attempt on to the network. Until then it is taken for a test
   * double: its retries have no pause, and the client's own questions find no cluster.
   */
  usesNetwork = false
  readonly #engine: Engine
  readonly #answer: Answer
  readonly #open = new Map<number, OpenAttempt>()
  /** The program's code runs only after the current tick or in a blocked thread, where that is safe. */
  readonly #tasks: (() => void)[] = []
  #lastId = 0

  constructor(engine: Engine, answer: Answer) {
    this.#engine = engine
    this.#answer = answer
  }

  send(receiver: Receiver, attempt: Outgoing, auth: Auth): number {
    const id = ++this.#lastId
    const open: OpenAttempt = {
      receiver,
      controller: new AbortController(),
      wasAsked: false,
      isTakenBack: false,
    }
    const ask = () => open.isTakenBack || this.#ask(id, open, attempt, auth)
    this.#open.set(id, open)
    this.#engine.onDeadlock.add(this.#whileBlocked)
    if (this.usesNetwork && attempt.delay > 0) open.timer = setTimeout(ask, attempt.delay)
    else this.#later(ask)
    return id
  }

  cancel(id: number): void {
    this.#takeBack(id, Failure.Cancelled, 'cancelled')
  }

  recall(id: number, then: () => void): void {
    if (!this.#open.get(id)?.wasAsked)
      this.#takeBack(id, Failure.Withdrawn, 'taken back before it was sent')
    this.#later(then)
  }

  #takeBack(id: number, failure: Failure, cause: string): void {
    const open = this.#open.get(id)
    if (open) open.isTakenBack = true
    this.#later(() => this.#settle(id, failed(failure, cause, open?.wasAsked)))
  }

  #ask(id: number, open: OpenAttempt, attempt: Outgoing, auth: Auth): void {
    const timeOut = () =>
      this.usesNetwork || this.#settle(id, failed(Failure.Timeout, 'the mock did not answer'))
    const take = (reply: Reply) =>
      this.#settle(id, reply.size > attempt.maxResponseSize ? failed(Failure.TooLarge, '') : reply)
    open.wasAsked = true
    const reply =
      attempt.isOwn && !this.usesNetwork
        ? replyOf({ failure: Failure.None, status: 404, head: '', body: Buffer.alloc(0) })
        : this.#answer(attempt, auth, open.controller.signal)
    if (reply instanceof Reply) take(reply)
    else {
      if (attempt.timeout > 0) open.timer = setTimeout(timeOut, attempt.timeout)
      void reply.then(take)
    }
  }

  #later(task: () => void): void {
    if (this.#tasks.push(task) === 1) nextTick(() => this.#runTasks())
  }

  /** A task may block in turn, so each is taken from the list only when it runs. */
  #runTasks(): void {
    while (this.#tasks.length > 0) this.#tasks.shift()?.()
  }

  readonly #whileBlocked = (): void => {
    const [oldest = 0] = this.#open.keys()
    if (this.#tasks.length > 0) this.#runTasks()
    else
      this.#settle(
        oldest,
        failed(
          Failure.Internal,
          'the mock answers with a promise, for which a blocking call cannot wait',
        ),
      )
  }

  #settle(id: number, reply: Reply): void {
    const open = this.#open.get(id)
    if (!open) return
    this.#open.delete(id)
    if (this.#open.size === 0) this.#engine.onDeadlock.delete(this.#whileBlocked)
    clearTimeout(open.timer)
    open.receiver.receive(reply)
    if (reply.failure) open.controller.abort()
  }
}
