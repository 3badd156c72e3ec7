// Decodes one zstd frame, block by block: with Node's own zstd, or before Node 22.15 with fzstd.
import type { Transform } from 'node:stream'
import * as zlib from 'node:zlib'
import { Decompress } from 'fzstd'

/** Takes the frame's next block, and returns what it holds. */
export type BlockDecoder = (block: Buffer, isLast: boolean) => Promise<Buffer[]> | Buffer[]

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

/**
 * After each block, fzstd 0.1.1 shifts its whole window, which can be 128 MiB. So it gets a tiny
 * window for that step, and before the next block a view into a larger buffer that seldom moves.
 */
function fzstdDecoder(): BlockDecoder {
  const output: Buffer[] = []
  const scrap = new Uint8Array(MAX_BLOCK)
  let history: { bytes: Uint8Array; size: number; end: number } | undefined
  const state = () => (decoder as unknown as { s?: { w?: Uint8Array } }).s
  const decoder = new Decompress((block) => {
    output.push(Buffer.from(block))
    if (!history) return
    if (history.end + block.length > history.bytes.length) {
      history.bytes.copyWithin(0, history.end - history.size, history.end)
      history.end = history.size
    }
    history.bytes.set(block, history.end)
    history.end += block.length
    Object.assign(state() ?? {}, { w: scrap })
  })
  return (block, isLast) => {
    const { w: window } = state() ?? {}
    if (!history && window && window.length > MAX_BLOCK) {
      history = {
        bytes: new Uint8Array(Math.ceil(1.25 * window.length) + MAX_BLOCK),
        size: window.length,
        end: window.length,
      }
      history.bytes.set(window)
    }
    if (history)
      Object.assign(state() ?? {}, {
        w: history.bytes.subarray(history.end - history.size, history.end),
      })
    decoder.push(block, isLast)
    return output.splice(0)
  }
}

export function newFrameDecoder(): BlockDecoder {
  const { createZstdDecompress } = zlib as { createZstdDecompress?(options: object): Transform }
  return createZstdDecompress
    ? nodeDecoder(createZstdDecompress({ chunkSize: MAX_BLOCK }))
    : fzstdDecoder()
}
