// Unpacks and decodes an input, and keeps its start at hand for detection.
import { isUtf8 } from 'node:buffer'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { InputError } from '../../common/errors'
import { isGzip, isZstd } from '../detect/binary-format'
import type { Decoder } from './decode'
import { CR, LF } from './lines'
import { CHUNK_SIZE } from './sources'

const SAMPLE_SIZE = 256 * 1024
const MAX_SAMPLE_BYTES = 32 * 1024 * 1024
/** How many ms to wait for a full sample, which a live stream may never give. */
const SAMPLE_PATIENCE = 1000

type Chunks = AsyncIterableIterator<Buffer>

/** Reads ahead by `size` bytes, or for `patience` ms after `usable`, and puts it all back. */
async function peek(chunks: Chunks, size: number, usable?: (bytes: Buffer) => boolean) {
  let start = Buffer.alloc(0)
  let next = chunks.next()
  let timer: NodeJS.Timeout | undefined
  let impatient: Promise<undefined> | undefined
  let whole = false
  try {
    while (start.length < size) {
      const result = await (impatient ? Promise.race([next, impatient]) : next)
      if (!result) break
      whole = result.done === true
      if (result.done) break
      start = Buffer.concat([start, result.value])
      next = chunks.next()
      if (!impatient && usable?.(start)) {
        impatient = new Promise((resolve) => {
          timer = setTimeout(() => resolve(undefined), SAMPLE_PATIENCE)
        })
      }
    }
  } finally {
    clearTimeout(timer)
    // A failed read is thrown when the reader gets that far.
    next.catch(() => {})
  }
  async function* again(): Chunks {
    yield start
    for (let result = await next; !result.done; result = await chunks.next()) yield result.value
  }
  return { start, whole, chunks: again() }
}

async function* gunzipped(chunks: Chunks): Chunks {
  // The pipeline reads ahead, so it needs chunks of its own.
  async function* copies(): Chunks {
    for await (const chunk of chunks) yield Buffer.from(chunk)
  }
  try {
    yield* pipeline(copies(), createGunzip({ chunkSize: CHUNK_SIZE }), () => {})
  } catch (error) {
    if (!String((error as NodeJS.ErrnoException).code).startsWith('Z_')) throw error
    throw new InputError(`the gzip data is damaged or cut short: ${(error as Error).message}`)
  }
}

/** Tells of the first line that is not UTF-8. */
async function* checked(chunks: Chunks, onUndecodable: (line: number) => void): Chunks {
  let line = 1
  let isValid = true
  for await (const chunk of chunks) {
    const lineEnd = chunk.includes(LF) ? LF : CR
    const isSound: boolean = !isValid || isUtf8(chunk)
    for (let start = 0; isValid; line++) {
      const end = chunk.indexOf(lineEnd, start)
      isValid = isSound || isUtf8(chunk.subarray(start, end < 0 ? undefined : end))
      if (!isValid) onUndecodable(line)
      if (end < 0) break
      start = end + 1
    }
    yield chunk
  }
}

/** A preamble of comments may be longer than the usual sample, which must reach past it. */
function endsInRemarks(sample: Buffer): boolean {
  return sample[0] === 35 && sample.includes('\n#', Math.max(0, sample.length - SAMPLE_SIZE / 4))
}

/** An input as UTF-8, unpacked if need be, with its start at hand for telling its format. */
export interface TextStream {
  chunks: AsyncIterable<Buffer>
  sample: Buffer
  /** True if the sample is the whole input. */
  sampleIsWhole: boolean
  compression: 'gzip' | 'zstd' | undefined
  decoder: Decoder
}

export interface TextOptions {
  onBytes?(count: number): void
  onUndecodable?(line: number): void
  /** Runs when all of the text has been decoded. */
  onEnd?(): void
  /** For a live input: whether its start will do as a sample, if more is slow to come. */
  isEnough?(start: Buffer): boolean
}

export async function openText(
  source: Iterable<Buffer> | AsyncIterable<Buffer>,
  decoder: Decoder,
  { onBytes, onUndecodable, onEnd, isEnough }: TextOptions,
): Promise<TextStream> {
  async function* counted(): Chunks {
    for await (const chunk of source) {
      onBytes?.(chunk.length)
      yield chunk
    }
  }
  const raw = await peek(counted(), 4, isEnough)
  const compression = isGzip(raw.start) ? 'gzip' : isZstd(raw.start) ? 'zstd' : undefined
  const unpack =
    compression === 'zstd' ? (require('./zstd') as typeof import('./zstd')).unpackZstd : gunzipped
  // A tar archive's mark lies some way in, so the unpacked start is read ahead too.
  const bytes = compression ? (await peek(unpack(raw.chunks), 512, isEnough)).chunks : raw.chunks
  async function* decoded(): Chunks {
    for await (const chunk of bytes) yield decoder.write(chunk)
    yield decoder.write(Buffer.alloc(0), true)
    onEnd?.()
  }
  const text = onUndecodable ? checked(decoded(), onUndecodable) : decoded()
  let size = SAMPLE_SIZE
  let sample = await peek(text, size, isEnough)
  while (size <= sample.start.length && size < MAX_SAMPLE_BYTES && endsInRemarks(sample.start)) {
    size = 2 * sample.start.length
    sample = await peek(sample.chunks, size, isEnough)
  }
  return {
    chunks: sample.chunks,
    sample: sample.start,
    sampleIsWhole: sample.whole,
    compression,
    decoder,
  }
}
