// Unpacks zstd. fzstd checks neither checksums nor where a frame ends, so the frames are walked here.
import type { Transform } from 'node:stream'
import * as zlib from 'node:zlib'
import { Decompress } from 'fzstd'
import { InputError, messageOf } from '../../common/errors'

/** Takes the frame's next block, and returns what it holds. */
type BlockDecoder = (block: Buffer, isLast: boolean) => Promise<Buffer[]> | Buffer[]

const MAX_BLOCK = 128 * 1024

function nodeDecoder(stream: Transform): BlockDecoder {
  const output: Buffer[] = []
  stream.on('data', (bytes) => output.push(bytes))
  return (block, isLast) =>
    new Promise((resolve, reject) => {
      const done = () => resolve(output.splice(0))
      stream.removeAllListeners('error').on('error', reject)
      if (isLast) stream.on('end', done).end(block)
      else stream.write(block, (error) => error ?? done())
    })
}

function fzstdDecoder(): BlockDecoder {
  const output: Buffer[] = []
  const decoder = new Decompress((block) => output.push(Buffer.from(block)))
  return (block, isLast) => {
    decoder.push(block, isLast)
    return output.splice(0)
  }
}

/** Node has its own zstd from 22.15 on. */
function newFrameDecoder(): BlockDecoder {
  const { createZstdDecompress } = zlib as { createZstdDecompress?(options: object): Transform }
  return createZstdDecompress
    ? nodeDecoder(createZstdDecompress({ chunkSize: MAX_BLOCK }))
    : fzstdDecoder()
}

type Chunks = AsyncIterableIterator<Buffer>

const FRAME = 0xfd2fb528
const SKIPPABLE = 0x184d2a5
/** The largest window, as in the zstd program, which needs a flag for more. */
const MAX_WINDOW_BYTES = 2 ** 27

const damaged = (why: string) => new InputError(`the zstd data is damaged or cut short: ${why}`)

class ByteReader {
  readonly #chunks: Chunks
  #rest = Buffer.alloc(0)

  constructor(chunks: Chunks) {
    this.#chunks = chunks
  }

  async has(size: number): Promise<boolean> {
    while (this.#rest.length < size) {
      const { done, value } = await this.#chunks.next()
      if (done) return false
      this.#rest = Buffer.concat([this.#rest, value])
    }
    return true
  }

  async take(size: number): Promise<Buffer> {
    if (!(await this.has(size))) throw damaged('it ends inside a frame')
    const taken = this.#rest.subarray(0, size)
    this.#rest = this.#rest.subarray(size)
    return taken
  }
}

/** What follows the magic number, and whether a checksum ends the frame. */
async function frameHeader(reader: ByteReader): Promise<{ bytes: Buffer; hasChecksum: boolean }> {
  const descriptor = (await reader.take(1))[0] as number
  const isOneSegment = (descriptor & 32) !== 0
  const sizeBytes = descriptor >> 6 === 0 ? Number(isOneSegment) : 2 ** (descriptor >> 6)
  if (descriptor & 3)
    throw new InputError('the zstd data needs a dictionary. Pipe it in through zstd -dc -D')
  const rest = await reader.take(Number(!isOneSegment) + sizeBytes)
  const window = isOneSegment
    ? rest.readUIntLE(0, Math.min(sizeBytes, 6))
    : 2 ** (10 + ((rest[0] as number) >> 3))
  if (window > MAX_WINDOW_BYTES)
    throw new InputError(
      'the zstd data has a window above 128 MiB. Pipe it in through zstd -dc --long=31',
    )
  return {
    bytes: Buffer.concat([Buffer.of(descriptor), rest]),
    hasChecksum: (descriptor & 4) !== 0,
  }
}

export async function* unpackZstd(chunks: Chunks): Chunks {
  const { create64 } = await (
    require('xxhash-wasm') as typeof import('xxhash-wasm', { with: {
      'resolution-mode': 'import',
    }}).default
  )()
  const reader = new ByteReader(chunks)
  while (await reader.has(1)) {
    const magic = await reader.take(4)
    if (magic.readUInt32LE() >>> 4 === SKIPPABLE) {
      for (let left = (await reader.take(4)).readUInt32LE(); left > 0; left -= 65_536)
        await reader.take(Math.min(left, 65_536))
      continue
    }
    if (magic.readUInt32LE() !== FRAME) throw damaged('a frame is followed by something else')
    const header = await frameHeader(reader)
    const decode = newFrameDecoder()
    const hash = create64()
    let input = [magic, header.bytes]
    for (let isLast = false; !isLast; input = []) {
      const start = await reader.take(3)
      const block = start.readUIntLE(0, 3)
      isLast = (block & 1) !== 0
      // A run-length block holds only the one byte that it repeats.
      input.push(start, await reader.take(((block >> 1) & 3) === 1 ? 1 : block >> 3))
      const checksum = isLast && header.hasChecksum ? await reader.take(4) : undefined
      let output: Buffer[]
      try {
        output = await decode(Buffer.concat(checksum ? [...input, checksum] : input), isLast)
      } catch (error) {
        throw damaged(messageOf(error))
      }
      if (header.hasChecksum) for (const bytes of output) hash.update(bytes)
      if (checksum && Number(hash.digest() & 0xffffffffn) !== checksum.readUInt32LE())
        throw damaged('its checksum does not match')
      yield* output.filter((bytes) => bytes.length > 0)
    }
  }
}
