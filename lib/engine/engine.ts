import { ConnectionError, messageOf } from '../common/errors'
import { nextTick, now } from '../common/timers'
import { type AwsIdentity, type ChannelSettings, loadAddon, type NativeEngine } from './addon'
import { ReceiverTable } from './receiver-table'
import { type Outgoing, Reply, RequestBatch } from './wire'

export interface Receiver {
  /** Called once for each attempt, after any notices or parts of a streamed reply. It must not throw. */
  receive(reply: Reply): void
}

/** The most slots that a window can have. */
export const MAX_HANDLES = 10_000
/** A blocked thread returns to JavaScript this often, which lets worker.terminate() end it. */
const BLOCK_SLICE = 100
const COMMIT_SIZE = 1024 * 1024
/** A request that is alone and no larger than this is driven by the thread that waits for it. */
const MAX_DRIVEN_BYTES = 32 * 1024

// Only engines with work are held here, and the addon is given no reference to any. An idle engine
// can therefore be collected with its client, and its finalizer stops the thread.
const busy = new Set<Engine>()

function collectFromAll(): void {
  for (const engine of busy) engine.poll()
}

const droppedChannels = new FinalizationRegistry<{ engine: WeakRef<Engine>; id: number }>(
  ({ engine, id }) => engine.deref()?.closeChannel(id),
)

/** Leak detectors, such as Jest's, call `hasRef` on each asynchronous resource. */
const RESOURCE = { hasRef: () => busy.size > 0 }

function startWorker(maxHandles: number): NativeEngine {
  const { NativeEngine } = loadAddon()
  try {
    return new NativeEngine(maxHandles, collectFromAll, RESOURCE)
  } catch (cause) {
    throw new ConnectionError(
      `The client's worker thread cannot start: ${messageOf(cause)}. Share one client, or raise the process's limits (ulimit -n, ulimit -u)`,
      { cause },
    )
  }
}

/** Sends attempts through one native worker thread, which runs while any channel is open. */
export class Engine {
  readonly maxHandles: number
  /** Each is called when a blocked thread waits for something that only its event loop can bring. */
  readonly onDeadlock = new Set<() => void>()

  #native: NativeEngine | undefined
  readonly #channels = new Set<number>()
  readonly #receivers = new ReceiverTable<Receiver>()
  readonly #batch = new RequestBatch()
  #cancelled: number[] = []
  /** For each streamed reply or attempt in the background, by id: whether nobody is waiting for it. */
  readonly #streams = new Map<number, boolean>()
  #waitingForReaders = 0
  #keepsAlive = false
  #unread: Buffer | undefined
  #unreadOffset = 0
  #lastChannel = 0
  #commitScheduled = false
  #blocked = 0

  #time: number | undefined

  constructor(maxHandles: number) {
    this.maxHandles = maxHandles
  }

  /** Ends every transfer, so that no later exit listener can block on one. */
  static cancelAll(): void {
    for (const engine of busy) {
      // A reply that was already on its way may be answered with a retry, so this can take rounds.
      engine.block(() => {
        for (const id of engine.#receivers.ids()) engine.cancel(id)
        return engine.#receivers.size
      })
    }
  }

  /** How many attempts have no reply yet. */
  get openAttempts(): number {
    return this.#receivers.size
  }

  /**
   * The time in ms, which stands still while replies cannot be collected. During a long loop of
   * calls, hosts would otherwise seem to have stopped answering.
   */
  get time(): number {
    this.#time ??= now()
    return this.#time
  }

  get blocked(): boolean {
    return this.#blocked > 0
  }

  /** The channel closes by itself once `owner` has been collected. */
  openChannel(owner: object, settings: ChannelSettings): number {
    this.#native ??= startWorker(this.maxHandles)
    const id = ++this.#lastChannel
    this.#native.openChannel(id, settings)
    this.#channels.add(id)
    droppedChannels.register(owner, { engine: new WeakRef(this), id }, owner)
    return id
  }

  setSigner(channel: number, id: number, identity: AwsIdentity): void {
    this.#native?.setSigner(channel, id, identity)
  }

  dropSigner(channel: number, id: number): void {
    this.#native?.dropSigner(channel, id)
  }

  closeChannel(id: number, owner?: object): void {
    if (owner) droppedChannels.unregister(owner)
    if (!this.#channels.delete(id)) return
    this.commit()
    this.#native?.closeChannel(id)
    this.#stopIfIdle()
  }

  /** The attempt leaves with the next commit, at the end of this tick at the latest. */
  send(receiver: Receiver, channel: number, attempt: Outgoing): number {
    const id = this.#receivers.add(receiver)
    const { body } = attempt
    const goesBeside = typeof body === 'object' && body.length >= COMMIT_SIZE
    try {
      this.#batch.add(id, channel, goesBeside ? { ...attempt, body: undefined } : attempt)
    } catch (error) {
      this.#receivers.take(id)
      throw error
    }
    if (attempt.isBackground) {
      this.#streams.set(id, false)
      this.waitForReader(id, true)
    }
    if (goesBeside) this.commit(body)
    else if (this.#batch.count >= this.maxHandles || this.#batch.length >= COMMIT_SIZE)
      this.commit()
    this.#commitSoon()
    return id
  }

  /** Cancels an attempt. It still gets its one reply, which tells whether it had been sent. */
  cancel(id: number): void {
    this.#cancelled.push(id)
    this.#commitSoon()
  }

  /** Hands the rest of a streamed reply to another receiver. */
  streamTo(receiver: Receiver, id: number): void {
    this.#receivers.replace(id, receiver)
    this.#streams.set(id, false)
  }

  /** Tells the worker that a stream's reader has taken `bytes`, so that as many more may come. */
  acknowledge(id: number, bytes: number): void {
    this.#native?.acknowledge(id, bytes)
  }

  /** A stream that nobody reads does not keep the process alive. */
  waitForReader(id: number, waits: boolean): void {
    if (this.#streams.get(id) !== !waits) return
    this.#streams.set(id, waits)
    this.#waitingForReaders += waits ? 1 : -1
    this.#keepAliveWhileAwaited()
  }

  /** An attempt that has not been sent comes back as withdrawn. `then` runs after that, or in its place. */
  recall(id: number, then: () => void): void {
    const receipt = this.#receivers.add({ receive: then })
    this.commit()
    this.#native?.recall(id, receipt)
  }

  /** Gets back, as failures, the attempts on one host that are still waiting for a slot. */
  withdraw(channel: number, hostUrl: string): void {
    this.commit()
    this.#native?.withdraw(channel, `${hostUrl}/`)
  }

  /** Submits the batch. `lastBody` is the last attempt's body, passed apart to spare a copy. */
  commit(lastBody?: Uint8Array): void {
    const native = this.#native
    if (!native) return
    if (this.#batch.count > 0) {
      const alone =
        this.#receivers.size === 1 && !lastBody && this.#batch.length <= MAX_DRIVEN_BYTES
      native.submit(this.#batch.bytes, this.#batch.length, alone, lastBody)
      if (alone && !this.blocked) native.watch()
      this.#batch.clear()
      busy.add(this)
      this.#keepAliveWhileAwaited()
    }
    if (this.#cancelled.length > 0) {
      native.cancel(Uint32Array.from(this.#cancelled))
      this.#cancelled = []
    }
  }

  /** Delivers the replies that are ready, without waiting. */
  poll(): void {
    this.#collect(0, 0)
    if (this.#receivers.size === 1) this.#native?.watch()
  }

  /** Blocks until `missing` returns 0. Its result is how many replies are worth waking up for. */
  block(missing: () => number): void {
    this.#blocked++
    try {
      for (let wanted = missing(); wanted > 0; wanted = missing()) {
        this.commit()
        if (this.#receivers.size === this.#streams.size)
          for (const giveUp of this.onDeadlock) giveUp()
        this.#collect(wanted, BLOCK_SLICE)
      }
    } finally {
      if (--this.#blocked === 0 && this.#receivers.size === 1) this.#native?.watch()
    }
  }

  #collect(wanted: number, patience: number): void {
    this.commit()
    this.#unread ??= this.#native?.take(wanted, patience)
    this.#time = undefined
    // The position lives in fields because a receiver can run user code that blocks in turn.
    for (let bytes = this.#unread; bytes; bytes = this.#unread) {
      const reply = new Reply(bytes, this.#unreadOffset)
      this.#unreadOffset = reply.end
      if (this.#unreadOffset === bytes.length) {
        this.#unread = undefined
        this.#unreadOffset = 0
      }
      if (reply.isPartial) {
        this.#receivers.get(reply.id)?.receive(reply)
        continue
      }
      const receiver = this.#receivers.take(reply.id)
      if (this.#streams.size > 0) this.#forgetStream(reply.id)

      receiver?.receive(reply)
    }
    this.#time = undefined
    this.commit()
    this.#stopIfIdle()
  }

  #forgetStream(id: number): void {
    if (this.#streams.get(id)) this.#waitingForReaders--
    this.#streams.delete(id)
  }

  #keepAliveWhileAwaited(): void {
    const wanted = this.#receivers.size > this.#waitingForReaders
    if (wanted !== this.#keepsAlive) this.#native?.keepAlive(wanted)
    this.#keepsAlive = wanted
  }

  #stopIfIdle(): void {
    this.#keepAliveWhileAwaited()
    if (this.#receivers.size > 0) return
    busy.delete(this)
    if (this.#channels.size > 0) return
    this.#native?.stop()
    this.#native = undefined
  }

  #commitSoon(): void {
    if (this.#commitScheduled) return
    this.#commitScheduled = true
    nextTick(() => {
      this.#commitScheduled = false
      this.#time = undefined
      this.commit()
    })
  }
}
