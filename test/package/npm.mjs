import { mkdirSync, readdirSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { root, run } from '../../scripts/lib/system.mjs'

export const INSTALLED = 'node_modules/elasticsearch-futures'

export function pack(destination, env) {
  mkdirSync(destination)
  const said = run('sh', ['-c', 'npm pack --pack-destination "$0" 2>&1', destination], {
    cwd: root,
    env: { ...process.env, ...env },
  })
  return { tarball: join(destination, readdirSync(destination)[0]), said }
}

export function install(cwd, args, env) {
  mkdirSync(cwd)
  writeFileSync(join(cwd, 'package.json'), '{}')
  run('npm', ['install', '--no-audit', ...args], { cwd, env: { ...process.env, ...env } })
  return cwd
}
