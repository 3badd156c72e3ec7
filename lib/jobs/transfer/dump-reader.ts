// Reads the documents of a dump with the load's readers, and tells which index each came from.
import { InputError } from '../../common/errors'
import { Input } from '../../records/input'
import { readChoicesOf } from '../../records/read-records'
import { type Document, MAX_RECORD_SIZE } from '../../records/records'

export type Hit = Document & { index: string; id: string }

export class DumpReader {
  readonly #input: Input
  #isStopped = false

  /** '-' is stdin. */
  constructor(path: string) {
    if (/\.[ct]sv(\.gz)?$/i.test(path))
      throw new InputError(
        `${path} is a table, which lacks indices and routing. Give it to esf load`,
      )
    const choices = readChoicesOf({
      format: 'ndjson',
      encoding: 'utf-8',
      maxRecordSize: MAX_RECORD_SIZE,
    })
    this.#input = new Input(path, choices)
  }

  /** The dump's size in bytes, or undefined for a pipe or stdin. */
  get size(): number | undefined {
    return this.#input.file?.size
  }

  /** `take` gets each hit, which is valid during the call. `afterChunk` may hold the reading back. */
  async read(take: (hit: Hit) => void, afterChunk = async () => {}): Promise<void> {
    const refuse = (line: number, why: string): never => {
      throw new InputError(`the dump is damaged in line ${line}: ${why}`)
    }
    await this.#input.inspect({ rejectsUndecodable: true, say() {} })
    await this.#input.read(
      {
        document(document) {
          if (document.index === undefined || document.id === undefined)
            refuse(document.line, 'it lacks its _index, _id or _source')
          take(document as Hit)
        },
        operation: (_action, _body, line) => refuse(line, 'it is no document'),
        bad: ({ line, reason }) => refuse(line, reason),
      },
      async () => {
        await afterChunk()
        return !this.#isStopped
      },
    )
    if (this.#isStopped) throw new Error('interrupted')
  }

  stop(): void {
    this.#isStopped = true
    this.#input.close()
  }
}
