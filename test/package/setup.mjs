// Packs and installs the package once for all its tests, and starts a node.
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { startNode } from '../../scripts/servers/launch.mjs'
import { install, pack } from './npm.mjs'

export default async function setup(project) {
  const work = mkdtempSync(join(tmpdir(), 'esf-package-'))
  const { tarball } = pack(join(work, 'tarball'))
  const cwd = install(join(work, 'packed'), ['--ignore-scripts', tarball])
  const { url, stop } = await startNode('opensearch-2')
  project.provide('packed', { work, tarball, cwd, url })
  return async () => {
    await stop()
    rmSync(work, { recursive: true, force: true })
  }
}
