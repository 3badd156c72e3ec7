// `esf copy`: a transfer whose source is an index.

import { fetchDependencies } from '../../cluster/dependencies'
import { IndexReader } from '../../read/index-reader'
import { ReusedPages } from '../../read/search-page'
import { earlierNameFor } from '../legacy/copy-checkpoints'
import { Sample } from '../proof/sample'
import { openProved } from '../proof/source-count'
import type { Run } from '../runner/run'
import { readCheckpoint } from '../state/checkpoint'
import { fileNamePart, stemInWorkingFolder } from '../state/files'
import {
  type CopyOptions,
  copyFlagsOf,
  type TargetOptions,
  targetOptionsOf,
} from '../targets/target'
import { TRANSFER_CHECKPOINTS } from './checkpoint'
import { type TransferSource, transfer } from './transfer'

/**
 * The documents in a range under --server-ids. It is small, as a resumed copy must reject every
 * range that was under way.
 */
const UNREPEATABLE_RANGE = 2000

function indexSource(options: CopyOptions & TargetOptions, run: Run): TransferSource {
  const { source, fromIndex, query, serverIds, retries, selection } = options
  const { note } = run.reporter
  const read = new Sample()
  const format = new ReusedPages()
  const reader = new IndexReader(source, {
    ...run.forReading,
    index: fromIndex,
    query,
    body: { version: true },
    format,
    onChange: serverIds ? 'fail' : 'continue',
    maxInRange: serverIds ? UNREPEATABLE_RANGE : undefined,
    retries,
  })
  let seesAll = false
  return {
    get definitions() {
      return reader.definitions
    },
    get pointsInTime() {
      return reader.pointsInTime
    },
    dependencies: () => fetchDependencies(source, note),
    prove: () => read.checkSource(source),

    close: (leftOver) => reader.close(leftOver),
    async open(earlier) {
      const state = await openProved(reader, run.reporter, earlier)
      if (!earlier && !options.transform) selection?.check(reader.definitions)
      seesAll = !earlier && state.shards.length > 0
      return state
    },
    async *pages() {
      for await (const page of reader.pages()) {
        read.add(page.progress.index, page.hits)
        yield page
        format.release(page.hits)
      }
      if (seesAll && selection?.unseenWarning) note(selection.unseenWarning)
    },
  }
}

function stemFor({ fromIndex, index }: CopyOptions): string {
  const parts = [fromIndex, index ?? 'copy']
  const stem = stemInWorkingFolder(parts.map(fileNamePart).join('.'), '.esf-checkpoint')
  const earlier = stemInWorkingFolder(earlierNameFor(parts), '.esf-checkpoint')
  const stored =
    earlier === stem
      ? undefined
      : readCheckpoint(`${earlier}.esf-checkpoint`, TRANSFER_CHECKPOINTS.copy)
  return stored?.flags.fromIndex === fromIndex && stored.flags.index === index ? earlier : stem
}

export async function copy(given: CopyOptions, run: Run) {
  const options = targetOptionsOf(given, {}, run)
  const flags = await copyFlagsOf(given)
  const own = { format: TRANSFER_CHECKPOINTS.copy, stem: stemFor(given), flags }
  return transfer(indexSource(options, run), { ...options, ...own }, run)
}
