// `esf restore`: a transfer whose source is a dump.

import { existsSync, statSync } from 'node:fs'
import { basename } from 'node:path'
import { contentsPathOf, readDumpContents } from '../../cluster/definition-file'
import { ConfigurationError, InputError } from '../../common/errors'
import type { Run } from '../runner/run'
import { fileNamePart, stemInWorkingFolder } from '../state/files'
import { targetOptionsOf } from '../targets/target'
import { TRANSFER_CHECKPOINTS } from './checkpoint'
import { DumpSource, type RestoreOptions } from './dump-source'
import { transfer } from './transfer'

/** The definitions keep their name when a dump is packed or unpacked later. */
function definitionsBeside(path: string): string {
  const names = path === '-' ? [] : [path, `${path}.gz`, path.replace(/\.(gz|zst)$/, '')]
  const found = names.map(contentsPathOf).find(existsSync)
  if (found) return found
  throw new ConfigurationError(
    `${path === '-' ? 'a dump on stdin has no definitions' : `there is no ${contentsPathOf(path)}`}. Name the file with --definitions, or store the documents alone with esf load`,
  )
}

export function restore(options: RestoreOptions, run: Run) {
  const { path, only, index, serverIds } = options
  if (/\.[ct]sv(\.gz)?$/i.test(path))
    throw new InputError(`${path} is a table, which lacks indices and routing. Give it to esf load`)
  const contents = readDumpContents(options.definitions ?? definitionsBeside(path))
  const name = [path === '-' ? 'stdin' : basename(path), index ?? only?.join() ?? 'all', 'restore']
  // A resumed restore skips documents by their place, so it must have the very same dump.
  const made = contents.created ?? statSync(path, { throwIfNoEntry: false })?.mtime.toISOString()
  return transfer(
    new DumpSource(contents, options, run),
    {
      ...targetOptionsOf(options, { recreates: true }, run),
      format: TRANSFER_CHECKPOINTS.restore,
      stem: stemInWorkingFolder(name.map(fileNamePart).join('.'), '.esf-checkpoint'),
      flags: { only, index, serverIds, dumpedAt: made },
    },
    run,
  )
}
