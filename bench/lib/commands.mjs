// Running whole commands, ours and the peers'.
import { join } from 'node:path'
import { cached, root, run } from '../../scripts/lib/system.mjs'
import { sampleFrom } from './compare.mjs'

const PEERS = ['papaparse@5', 'split2@4', 'elasticdump@6.125.1']

/** They serve nothing else, so they are installed only for the benchmark. */
export const installPeers = () =>
  cached('bench-peers-3', (folder) => {
    run('npm', ['install', '--ignore-scripts', '--prefix', folder, ...PEERS])
  })

/** @param {string[]} args */
export const command =
  (...args) =>
  () =>
    sampleFrom(['--require', join(root, 'bench/lib/report-at-exit.cjs'), ...args])
