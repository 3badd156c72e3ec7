// Writes a dump to stdout, a pipe or a device, where nothing can be taken back.
import type { Writable } from 'node:stream'
import { withoutControls } from '../../common/text'

export class DumpStream {
  readonly #stream: Writable & { isTTY?: boolean }

  constructor(stream: Writable) {
    this.#stream = stream
    // Errors are handled in each write's callback.
    stream.on('error', () => {})
  }

  /** Resolves when the stream has taken the bytes, or the wait is aborted. */
  async write(bytes: Buffer, signal: AbortSignal): Promise<void> {
    const fault = await new Promise<NodeJS.ErrnoException | null | undefined>((resolve) => {
      const giveUp = () => resolve(undefined)
      if (signal.aborted) return giveUp()
      signal.addEventListener('abort', giveUp)
      this.#stream.write(
        this.#stream.isTTY ? withoutControls(bytes.toString()) : bytes,
        (error) => {
          signal.removeEventListener('abort', giveUp)
          resolve(error)
        },
      )
    })
    if (fault?.code === 'EPIPE' || fault?.code === 'ECONNRESET')
      throw new Error('the reader of the pipe has gone, so the dump is not whole')
    if (fault) throw new Error(`cannot write the dump: ${fault.message}`)
  }
}
