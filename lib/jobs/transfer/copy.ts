// Sets up `esf copy` as a transfer whose source is an index.
import { stringify } from '../../api/stringify'
import { readCheckpoint } from '../state/checkpoint-store'
import { fileNamePart, stemInWorkingFolder } from '../state/state-folder'
import { TRANSFER_CHECKPOINTS } from './checkpoint'
import { IndexSource, type IndexSourceOptions } from './index-source'
import { Transfer, type TransferOptions } from './transfer'

type CopyOptions = IndexSourceOptions & Omit<TransferOptions, 'job' | 'stem' | 'flags'>

function stemFor(fromIndex: string, index: string | undefined): string {
  const parts = [fromIndex, index ?? 'copy']
  const stemOf = (names: string[]) => stemInWorkingFolder(names.join('.'), '.esf-checkpoint')
  const stem = stemOf(parts.map(fileNamePart))
  // Earlier releases derived one file name from different index names, so that checkpoint may be
  // another copy's.
  const earlier = stemOf(parts.map((part) => part.replace(/[^\w.-]+/g, '_').slice(0, 80)))
  const flags =
    earlier === stem
      ? undefined
      : readCheckpoint(`${earlier}.esf-checkpoint`, TRANSFER_CHECKPOINTS.copy)?.flags
  return flags?.fromIndex === fromIndex && flags.index === index ? earlier : stem
}

export function newCopy(options: CopyOptions): Transfer {
  const { fromIndex, index, query, exclude, pipeline, keepVersions, serverIds } = options
  return new Transfer(new IndexSource(options), {
    ...options,
    job: 'copy',
    stem: stemFor(fromIndex, index),
    flags: {
      fromIndex,
      index,
      query: query && stringify(query),
      exclude,
      pipeline,
      keepVersions,
      serverIds,
    },
  })
}
