// What a transfer reads from: an index or a dump.

import type { Definitions } from '../../cluster/definition'
import type { Dependencies } from '../../cluster/dependencies'
import type { ReaderState } from '../../read/index-reader'
import type { PointInTime } from '../../read/point-in-time'
import type { ShardPage } from '../../read/shard-cursor'

export interface TransferSource {
  /** Fixes which documents are read: those of now, or the rest of an earlier reading. */
  open(earlier?: ReaderState): Promise<ReaderState>
  /** The source's definitions. They are known after `open`, unless the user may not see them. */
  readonly definitions: Definitions | undefined
  dependencies(): Promise<Dependencies>
  /** Each page is dump lines, which are valid until the next page is asked for. */
  pages(): AsyncIterable<ShardPage<Buffer>>
  /** The points in time that are open. */
  readonly pointsInTime: PointInTime[]
  /** How often a read was repeated. */
  readonly retries: number
  abort(): void
  /** Closes the points in time, and those `leftOver` from an abandoned reading. Never rejects. */
  close(leftOver?: PointInTime[]): Promise<void>
}
