// The packed batch format. native/wire/batch.cpp is its other half.

import { parseJson } from '../common/json'
import { jsonSizeOf, readTape } from './tape'

export const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'PATCH', 'OPTIONS'] as const
export type Method = (typeof METHODS)[number]

export enum Failure {
  None,
  Connection,
  Timeout,
  Certificate,
  Truncated,
  TooLarge,
  Cancelled,
  Internal,
  Withdrawn,
  /** Only in a partial reply: the attempt is still running. */
  Overdue,
  /** Only in a partial reply: the attempt has got its slot. */
  Started,
}

/** An attempt as the addon takes it. */
export interface Outgoing {
  method: Method
  url: string
  /** The header lines, each ended by a line feed. */
  headers: string
  body: string | Uint8Array | undefined
  compress: boolean
  /** True if a successful reply is to come in parts. */
  stream: boolean
  /** True if a successful reply may come as a tape, in place of its JSON. */
  tape: boolean
  timeout: number
  delay: number
  /** The id of the attempt's AWS signer, or 0. */
  signer: number
  maxResponseSize: number
  /** The largest size of a compressed reply as it arrives. 0 means no separate limit. */
  maxCompressedSize: number
  /** 0 to wait for one of `max_handles` slots. Otherwise the size of the second window, for promises. */
  wideWindow: number
  /** The id of the attempt's host, or 0 if that host's slots need not be counted. */
  host: number
  /**
   * If its host already has this many slots at its turn, the attempt comes back withdrawn. 0 means
   * no limit.
   */
  hostShare: number
  /** True for a request that the client makes for itself, which a test double does not get. */
  isOwn: boolean
  /** True if nobody waits for the attempt, so that it does not keep the process alive. */
  isBackground: boolean
  /** True if the attempt goes ahead of those that wait for a slot. */
  goesFirst: boolean
  /** True if the attempt uses the one slot that is kept for health checks. */
  usesReserve: boolean
  /** True if the worker is to send a notice when the attempt gets its slot. */
  announcesStart: boolean
  /**
   * The worker sends a notice after this many ms of running, and each time that doubles. 0 means
   * never.
   */
  overdue: number
}

/** The defaults for an attempt's optional fields. */
export const PLAIN_OUTGOING = {
  compress: false,
  stream: false,
  tape: false,
  delay: 0,
  signer: 0,
  maxCompressedSize: 0,
  host: 0,
  hostShare: 0,
  isOwn: false,
  isBackground: false,
  goesFirst: false,
  usesReserve: false,
  announcesStart: false,
  overdue: 0,
}

const REQUEST_HEADER = 56
const REPLY_HEADER = 24
const INITIAL_CAPACITY = 64 * 1024
const KEPT_CAPACITY = 16 * 1024 * 1024

export class RequestBatch {
  bytes = Buffer.allocUnsafeSlow(0)
  length = 0
  count = 0
  #view = new DataView(this.bytes.buffer)

  add(id: number, channel: number, attempt: Outgoing): void {
    const { url, headers, body = '' } = attempt
    const start = this.length
    const bodyStart = start + REQUEST_HEADER + url.length + headers.length
    this.#reserve(bodyStart + (typeof body === 'string' ? byteLimit(body) : body.length))
    this.bytes.write(url + headers, start + REQUEST_HEADER, 'latin1')
    let bodySize = body.length
    if (typeof body !== 'string') this.bytes.set(body, bodyStart)
    else if (bodySize > 0) bodySize = this.bytes.write(body, bodyStart)

    const view = this.#view
    view.setUint32(start, id, true)
    view.setUint32(start + 4, channel, true)
    view.setUint16(start + 8, METHODS.indexOf(attempt.method), true)
    const flags =
      (attempt.compress ? 1 : 0) |
      (attempt.stream ? 2 : 0) |
      (attempt.goesFirst ? 4 : 0) |
      (attempt.tape ? 8 : 0) |
      (attempt.usesReserve ? 16 : 0) |
      (attempt.announcesStart ? 32 : 0)
    view.setUint16(start + 10, flags, true)
    view.setUint32(start + 12, attempt.timeout, true)
    view.setUint32(start + 16, attempt.delay, true)
    view.setUint32(start + 20, url.length, true)
    view.setUint32(start + 24, headers.length, true)
    view.setUint32(start + 28, bodySize, true)
    view.setUint32(start + 32, attempt.signer, true)
    view.setUint32(start + 36, attempt.maxResponseSize, true)
    view.setUint32(start + 40, attempt.maxCompressedSize, true)
    view.setUint32(start + 44, attempt.overdue, true)
    view.setUint32(start + 48, attempt.host, true)
    view.setUint16(start + 52, attempt.wideWindow, true)
    view.setUint16(start + 54, attempt.hostShare, true)
    this.length = bodyStart + bodySize
    this.count++
  }

  clear(): void {
    this.length = 0
    this.count = 0
    if (this.bytes.length > KEPT_CAPACITY) this.#resize(INITIAL_CAPACITY)
  }

  #reserve(size: number): void {
    if (size > this.bytes.length) this.#resize(Math.max(INITIAL_CAPACITY, Math.ceil(size * 1.25)))
  }

  #resize(capacity: number): void {
    const bytes = Buffer.allocUnsafeSlow(capacity)
    this.bytes.copy(bytes, 0, 0, this.length)
    this.bytes = bytes
    this.#view = new DataView(bytes.buffer)
  }
}

/** Counting the bytes of a short text costs more than allowing for the worst case. */
function byteLimit(text: string): number {
  return text.length < INITIAL_CAPACITY ? text.length * 3 : Buffer.byteLength(text)
}

/** One attempt's outcome: a view into a packed batch, decoded only as far as it is read. */
export class Reply {
  readonly status: number
  readonly failure: Failure
  /** The error that an interceptor threw, if that is why the attempt failed. */
  declare cause?: unknown
  readonly #bytes: Buffer
  readonly #start: number
  #text: string | undefined

  constructor(bytes: Buffer, start: number, status = bytes.readUInt16LE(start + 4)) {
    this.#bytes = bytes
    this.#start = start
    this.status = status
    this.failure = bytes[start + 6] as Failure
  }

  get id(): number {
    return this.#bytes.readUInt32LE(this.#start)
  }

  /** True if the server may have seen the request. */
  get sent(): boolean {
    return this.#flag(1)
  }

  get isJson(): boolean {
    return this.#flag(2)
  }

  get hasWarning(): boolean {
    return this.#flag(4)
  }

  /**
   * True for a notice or a part of a streamed reply, which a further reply follows. The first part
   * has the headers.
   */
  get isPartial(): boolean {
    return this.#flag(8)
  }

  /**
   * True if the addon has parsed the body, and found no key in it that could poison a prototype.
   */
  get isTape(): boolean {
    return this.#flag(16)
  }

  /** True if a test double made the reply, which may then lack what a server's has. */
  get isMocked(): boolean {
    return this.#flag(32)
  }

  get timings(): { queued: number; transfer: number } {
    return {
      queued: this.#bytes.readFloatLE(this.#start + 8),
      transfer: this.#bytes.readFloatLE(this.#start + 12),
    }
  }

  /** The header lines, or the cause of a failure. */
  get head(): string {
    return this.#bytes.toString('latin1', this.#start + REPLY_HEADER, this.#bodyStart)
  }

  get body(): Buffer {
    return this.#bytes.subarray(this.#bodyStart, this.end)
  }

  get text(): string {
    this.#text ??= this.isTape
      ? JSON.stringify(this.json(false))
      : this.#bytes.toString('utf8', this.#bodyStart, this.end)
    return this.#text
  }

  /** The size of the body as the server sent it, once it is unpacked. */
  get size(): number {
    return this.isTape ? jsonSizeOf(this.body) : this.end - this.#bodyStart
  }

  json(asBigInt: boolean): unknown {
    return this.isTape ? readTape(this.body, asBigInt) : parseJson(this.text, asBigInt)
  }

  /** Where the next reply of the batch starts. */
  get end(): number {
    return this.#bodyStart + this.#bytes.readUInt32LE(this.#start + 20)
  }

  withStatus(status: number): Reply {
    const reply = new Reply(this.#bytes, this.#start, status)
    reply.#text = this.#text
    return reply
  }

  get #bodyStart(): number {
    return this.#start + REPLY_HEADER + this.#bytes.readUInt32LE(this.#start + 16)
  }

  #flag(bit: number): boolean {
    return ((this.#bytes[this.#start + 7] as number) & bit) !== 0
  }
}

/** A reply that the addon did not make. `head` is header lines, or the cause of a failure. */
export interface MockReply {
  failure: Failure
  status: number
  head: string
  body: Buffer
  /** Whether the server may have seen the request. Default: true. */
  sent?: boolean
  /** False if the reply came from a server, by way of a program's own class. */
  isMocked?: boolean
}

export function packReply(
  id: number,
  { failure, status, head, body, sent = true, isMocked = true }: MockReply,
): Buffer {
  const header = Buffer.alloc(REPLY_HEADER)
  const isJson = /^content-type:[^\n]*[/+]json/im.test(head)
  header.writeUInt32LE(id, 0)
  header.writeUInt16LE(status, 4)
  header[6] = failure
  header[7] =
    Number(sent) | (isJson ? 2 : 0) | (/^warning:/im.test(head) ? 4 : 0) | (isMocked ? 32 : 0)

  header.writeUInt32LE(head.length, 16)
  header.writeUInt32LE(body.length, 20)
  return Buffer.concat([header, Buffer.from(head, 'latin1'), body])
}
