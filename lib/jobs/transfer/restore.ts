// Sets up `esf restore` as a transfer whose source is a dump.
import { existsSync, statSync } from 'node:fs'
import { basename } from 'node:path'
import { contentsPathOf, readDumpContents } from '../../cluster/definition-file'
import { fileNamePart, stemInWorkingFolder } from '../state/state-folder'
import { DumpReader } from './dump-reader'
import { DumpSource } from './dump-source'
import { Transfer, type TransferOptions } from './transfer'

export interface RestoreOptions extends Omit<TransferOptions, 'job' | 'stem' | 'flags'> {
  /** The dump's path, or '-' for stdin. */
  path: string
  /** The path of the definitions, where they are not beside the dump. */
  definitions?: string
  only?: string[]
}

/** The definitions keep their name when a dump is packed or unpacked later. */
function definitionsBeside(path: string): string {
  const names = path === '-' ? [] : [path, `${path}.gz`, path.replace(/\.(gz|zst)$/, '')]
  const found = names.map(contentsPathOf).find(existsSync)
  if (found) return found
  throw new Error(
    `${path === '-' ? 'a dump on stdin has no definitions' : `there is no ${contentsPathOf(path)}`}. Name the file with --definitions, or store the documents alone with esf load`,
  )
}

export function newRestore(options: RestoreOptions): Transfer {
  const { path, only, index, serverIds, showPlan } = options
  const reader = new DumpReader(path)
  const contents = readDumpContents(options.definitions ?? definitionsBeside(path))
  const name = [path === '-' ? 'stdin' : basename(path), index ?? only?.join() ?? 'all', 'restore']
  // A resumed restore skips documents by their place, so it must have the very same dump.
  const made = contents.created ?? statSync(path, { throwIfNoEntry: false })?.mtime.toISOString()
  return new Transfer(new DumpSource(reader, contents, { ...options, verifies: !!showPlan }), {
    ...options,
    job: 'restore',
    stem: stemInWorkingFolder(name.map(fileNamePart).join('.'), '.esf-checkpoint'),
    flags: { only, index, serverIds, dumpedAt: made },
  })
}
