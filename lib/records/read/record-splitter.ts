import { isUtf8 } from 'node:buffer'
import {
  type JsonFindings,
  type JsonSplitOptions,
  loadAddon,
  type NativeSplitter,
  SPAN_SIZE,
  type TableSplitOptions,
} from '../../engine/addon'
import { type DocumentRun, type Reader, tooLarge } from '../records'
import { OPEN_BRACE } from '../values/json-members'

/** The record that a splitter is at. Each chunk has new views of the buffers. Its fields are those of native/records/record_spans.h. */
export interface RecordSpan {
  input: Buffer
  output: Buffer
  start: number
  end: number
  line: number
  flags: number
  secondStart: number
  secondEnd: number
  /** True if something in this chunk is not UTF-8. */
  damaged: boolean
}

const MIN_RUN_LENGTH = 4 * SPAN_SIZE
const GATHERED_BYTES = 64 * 1024
const grown = (size: number) => Math.ceil(size * 1.5)

/** Passes chunks through a native splitter, keeping what is not a whole record yet. */
export class RecordSplitter implements Reader {
  readonly #splitter: NativeSplitter
  readonly #limit: number
  readonly #types: Uint8Array | undefined
  readonly #listener: (span: RecordSpan) => void
  #window = Buffer.alloc(0)
  #length = 0
  #spans = new Float64Array(0)
  #output = Buffer.alloc(0)
  line = 1
  /** Gets each run of plain objects that have no flags, and returns how many it took. */
  onRun: ((run: DocumentRun) => number) | undefined

  /** A table's `types` are read anew for each chunk. */
  constructor(
    options: JsonSplitOptions | TableSplitOptions,
    limit: number,
    listener: (span: RecordSpan) => void,
    types?: Uint8Array,
  ) {
    this.#splitter = new (loadAddon().Splitter)(options)
    this.#limit = limit
    this.#listener = listener
    this.#types = types
  }

  get findings(): JsonFindings {
    return this.#splitter.findings()
  }

  push(chunk: Buffer): void {
    this.#append(chunk)
    this.#split(false)
    if (this.#length > this.#limit + 2) throw tooLarge(this.line, this.#limit)
  }

  /** Collects a small piece, to be split later together with others. */
  gather(piece: Buffer): void {
    this.#append(piece)
    if (this.#length >= GATHERED_BYTES) this.#split(false)
  }

  end(): void {
    this.#split(true)
  }

  #append(chunk: Buffer): void {
    const length = this.#length + chunk.length
    if (length > this.#window.length) {
      const larger = Buffer.allocUnsafeSlow(grown(length))
      this.#window.copy(larger, 0, 0, this.#length)
      this.#window = larger
    }
    this.#window.set(chunk, this.#length)
    this.#length = length
  }

  #endOfRun(bytes: Buffer, start: number, end: number): number {
    const spans = this.#spans
    let at = start
    while (at < end && spans[at + 3] === 0 && bytes[spans[at] as number] === OPEN_BRACE)
      at += SPAN_SIZE
    return this.#length > this.#limit ? start : at
  }

  #split(last: boolean): void {
    const input = this.#window.subarray(0, this.#length)
    // UTF-8 is checked first, as the splitter rewrites the bytes. A character cut off at the end
    // only costs time.
    const damaged = !isUtf8(input)
    const sizes = this.#splitter.split(input, last, this.#types)
    if (sizes.spans > this.#spans.length) this.#spans = new Float64Array(grown(sizes.spans))
    if (sizes.output > this.#output.length)
      this.#output = Buffer.allocUnsafeSlow(grown(sizes.output))
    const spans = this.#spans
    this.#splitter.collect(spans, this.#output)
    const span = {
      input,
      output: this.#output.subarray(0, sizes.output),
      start: 0,
      end: 0,
      line: 0,
      flags: 0,
      secondStart: 0,
      secondEnd: 0,
      damaged,
    }
    const bytes = this.#types ? span.output : input
    let runEnd = 0
    for (let at = 0, offersRuns = !damaged; at < sizes.spans; at += SPAN_SIZE) {
      if (offersRuns && this.onRun) {
        if (runEnd <= at) runEnd = this.#endOfRun(bytes, at, sizes.spans)
        const taken =
          runEnd - at >= MIN_RUN_LENGTH
            ? this.onRun({ bytes, spans: spans.subarray(at, runEnd) })
            : -1
        offersRuns = taken !== 0
        if (taken > 0) {
          at += (taken - 1) * SPAN_SIZE
          continue
        }
      }
      span.start = (spans[at] as number) | 0
      span.end = (spans[at + 1] as number) | 0
      span.line = spans[at + 2] as number
      span.flags = (spans[at + 3] as number) | 0
      span.secondStart = (spans[at + 4] as number) | 0
      span.secondEnd = (spans[at + 5] as number) | 0
      const size = this.#types ? span.secondEnd - span.secondStart - 2 : span.end - span.start
      if (size > this.#limit) throw tooLarge(span.line, this.#limit)
      this.#listener(span)
    }
    this.#window.copyWithin(0, sizes.consumed, this.#length)
    this.#length -= sizes.consumed
    this.line = sizes.line
  }
}
