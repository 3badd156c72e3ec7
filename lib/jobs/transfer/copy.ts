// `esf copy`: a transfer whose source is an index.

import { fetchDependencies } from '../../cluster/dependencies'
import { FieldSelection } from '../../read/field-selection'
import { IndexReader } from '../../read/index-reader'
import { ReusedPages } from '../../read/search-page'
import { forEachHitSpans } from '../../records/dump-lines'
import { earlierNameFor } from '../legacy/copy-checkpoints'
import type { Run } from '../runner/run'
import { flagsFrom, readCheckpoint } from '../state/checkpoint'
import { fileNamePart, stemInWorkingFolder } from '../state/files'
import { COPY_FLAGS, type CopyOptions, targetOptionsOf } from '../targets/target'
import { TRANSFER_CHECKPOINTS } from './checkpoint'
import { type TransferSource, transfer } from './transfer'

/**
 * The documents in a range under --server-ids. It is small, as a resumed copy must reject every
 * range that was under way.
 */
const UNREPEATABLE_RANGE = 2000
const DIGIT_ONE = 49

function hasLaterVersions(lines: Buffer): boolean {
  let found = false
  forEachHitSpans(lines, ({ versionStart, versionEnd }) => {
    const size = versionEnd - versionStart
    found ||= size > 1 || (size === 1 && lines[versionStart] !== DIGIT_ONE)
  })
  return found
}

function indexSource(options: CopyOptions, run: Run): TransferSource {
  const { source, fromIndex, query, serverIds, retries } = options
  const { note } = run.reporter
  const selection = FieldSelection.of(options)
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
    close: (leftOver) => reader.close(leftOver),
    async open(earlier) {
      const state = await reader.open(earlier)
      if (!earlier) selection?.check(reader.definitions)
      seesAll = !earlier && state.shards.length > 0
      return state
    },
    async *pages() {
      for await (const page of reader.pages()) {
        if (!options.keepVersions && hasLaterVersions(page.hits))
          note(
            'The documents get new versions in the target. If your writers use external versions, give --keep-versions',
          )
        yield { ...page, hits: selection?.apply(page.hits) ?? page.hits }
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

export function copy(given: CopyOptions, run: Run) {
  const options = targetOptionsOf(given, {}, run)
  const flags = flagsFrom(given, [...COPY_FLAGS, 'serverIds'])
  const own = { format: TRANSFER_CHECKPOINTS.copy, stem: stemFor(given), flags }
  return transfer(indexSource(given, run), { ...options, ...own }, run)
}
